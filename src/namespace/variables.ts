/** Every variable, under its Lisp name. Checking, defaults and documentation all come from this table. */
import { explaining, NamespaceError, quoted } from './error.js';
import { listOf, parseValue, sixtieths, type ValueType } from './values.js';

/** Lisp's nil is false. */
export type VariableValue = boolean | number | readonly number[];

export interface Variable {
  readonly type: ValueType<VariableValue>;
  /** The value at boot. */
  readonly default: VariableValue;
  readonly documentation: string;
}

const TRUTH = new Map(Object.entries({ t: true, yes: true, true: true, nil: false, no: false, false: false }));

const truth: ValueType<boolean> = {
  syntax: 't|nil',
  expected: 't or nil',
  parse: (words) => TRUTH.get(words.join(' ').toLowerCase()),
};

function orNil<T>(type: ValueType<T>): ValueType<T | false> {
  return {
    syntax: `${type.syntax}|nil`,
    expected: `nil or ${type.expected}`,
    parse: (words) => (truth.parse(words) === false ? false : type.parse(words)),
  };
}

function overriding(type: ValueType<VariableValue>, meaning: string, property: string): Variable {
  const documentation = `${meaning}, in 60ths of a second. Unless it is nil, it wins over ${property} for every host.`;
  return { type: orNil(type), default: false, documentation };
}

function fallback(type: ValueType<VariableValue>, value: VariableValue, meaning: string, property: string): Variable {
  return { type, default: value, documentation: `${meaning}, where neither the host nor its site has ${property}.` };
}

function timeoutFallback(type: ValueType<VariableValue>, value: VariableValue, ...text: [string, string]): Variable {
  return fallback(type, value, `${text[0]}, in 60ths of a second`, text[1]);
}

function masterSwitch(source: string, property: string): Variable {
  const documentation = `Set to nil, it keeps name lookup away from ${source} for every host, whatever ${property} says.`;
  return { type: truth, default: true, documentation };
}

function switchFallback(value: boolean, source: string, property: string): Variable {
  return fallback(truth, value, `Whether name lookup uses ${source}`, property);
}

const CALL = ['How long a call may go unanswered before it fails', 'RPC-UDP-CALL-TIMEOUT'] as const;
const RETRANSMIT = [
  'The successive waits after each of which an unanswered UDP call is sent again',
  'RPC-UDP-CALL-RETRANSMIT-TIMEOUTS',
] as const;
const IDLE = ['How long an unused connection stays open', 'RPC-UDP-CONNECTION-IDLE-TIMEOUT'] as const;
const FILES = ['the passwd and group files', 'RPC-USE-FILE'] as const;
const HOSTS_FILE = ['the hosts file', 'RPC-USE-HOSTS-FILE'] as const;
const NIS = ['NIS', 'RPC-USE-YELLOW-PAGES'] as const;
const NAMESPACE = ['the namespace', 'RPC-USE-NAMESPACE'] as const;

export const VARIABLES = {
  'rpc:*udp-call-timeout*': overriding(sixtieths, ...CALL),
  'rpc:*default-udp-call-timeout*': timeoutFallback(sixtieths, 1740, ...CALL),
  'rpc:*udp-call-retransmit-timeouts*': overriding(listOf(sixtieths), ...RETRANSMIT),
  'rpc:*default-udp-call-retransmit-timeouts*': timeoutFallback(
    listOf(sixtieths),
    [60, 120, 240, 480, 840],
    ...RETRANSMIT,
  ),
  'rpc:*udp-rpc-connection-idle-timeout*': overriding(sixtieths, ...IDLE),
  'rpc:*default-udp-rpc-connection-idle-timeout*': timeoutFallback(sixtieths, 10_800, ...IDLE),
  'rpc:*use-file-for-unix-name-lookup*': masterSwitch(...FILES),
  'rpc:*default-use-file-for-unix-name-lookup*': switchFallback(true, ...FILES),
  'rpc:*use-hosts-file-for-unix-name-lookup*': masterSwitch(...HOSTS_FILE),
  'rpc:*default-use-hosts-file-for-unix-name-lookup*': switchFallback(false, ...HOSTS_FILE),
  'rpc:*use-yellow-pages-for-unix-name-lookup*': masterSwitch(...NIS),
  'rpc:*default-use-yellow-pages-for-unix-name-lookup*': switchFallback(true, ...NIS),
  'rpc:*use-namespace-for-unix-name-lookup*': masterSwitch(...NAMESPACE),
  'rpc:*default-use-namespace-for-unix-name-lookup*': switchFallback(true, ...NAMESPACE),
} satisfies Record<string, Variable>;

export type VariableName = keyof typeof VARIABLES;
export const VARIABLE_NAMES = Object.keys(VARIABLES) as VariableName[];

/** The variables that have been set, as data that can be posted to another thread or saved in a world. */
export type VariableValues = Readonly<Partial<Record<VariableName, VariableValue>>>;

/** The table's name for a variable. The package, the stars and the letter case are optional. */
export function findVariableName(spelling: string): VariableName | undefined {
  const name = `rpc:*${spelling.toLowerCase().replace(/^(rpc::?)?\*?|\*$/g, '')}*`;
  return Object.hasOwn(VARIABLES, name) ? (name as VariableName) : undefined;
}

export function variableName(spelling: string): VariableName {
  const name = findVariableName(spelling);
  if (name) return name;
  throw new NamespaceError('ENOENT', `There is no variable ${quoted(spelling)}. Show Variable lists them all.`);
}

/** A value as Lisp prints it. */
export function printVariableValue(value: VariableValue): string {
  if (typeof value === 'boolean') return value ? 't' : 'nil';
  return Array.isArray(value) ? `(${value.join(' ')})` : String(value);
}

export class Variables {
  #values: VariableValues = {};

  /** Checks `values`, which may come from a saved world. */
  constructor(values: Readonly<Record<string, VariableValue>> = {}) {
    for (const [name, value] of Object.entries(values)) this.set(name, value);
  }

  get values(): VariableValues {
    return this.#values;
  }

  get(spelling: string): VariableValue {
    const name = variableName(spelling);
    return this.#values[name] ?? VARIABLES[name].default;
  }

  /** Takes a value, or its text as Lisp prints it. */
  set(spelling: string, value: VariableValue | string): void {
    const name = variableName(spelling);
    const text = typeof value === 'string' ? value : printVariableValue(value ?? false);
    const parsed = explaining(
      (cause) => `${name} ${cause}.`,
      () => parseValue(VARIABLES[name].type, text.split(/\s+/).filter(Boolean)),
    );
    this.#values = { ...this.#values, [name]: parsed };
  }
}
