/** The parent of the errors that lispm raises on purpose. Programs test `code`; people read `message`. */
export class LispmError extends Error {
  readonly code: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = new.target.name;
    this.code = code;
  }
}

/** The `code` of a system error or of one of ours. */
export function errorCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The cause in a Node.js system error, as words: "no such file or directory". */
export function systemErrorWords(error: unknown): string {
  const message = errorMessage(error);
  return /^E[A-Z0-9]+: ([^,]+)/.exec(message)?.[1] ?? message;
}

type ErrorClass = { readonly name: string; readonly prototype: Error };

const errorClasses = new Map<string, ErrorClass>();

/** Lets errors of these classes keep their class when they arrive from another thread. */
export function registerErrors(...classes: ErrorClass[]): void {
  for (const errorClass of classes) errorClasses.set(errorClass.name, errorClass);
}

registerErrors(LispmError, TypeError, RangeError);

/** An error as data that can be posted to another thread. */
export interface PackedError {
  name: string;
  message: string;
  stack: string | undefined;
  fields: Record<string, unknown>;
}

export function packError(thrown: unknown): PackedError {
  const error = thrown instanceof Error ? thrown : new Error(String(thrown));
  const fields = Object.entries(error).filter(([, value]) => canBePosted(value));
  return { name: error.name, message: error.message, stack: error.stack, fields: Object.fromEntries(fields) };
}

export function unpackError({ name, message, stack, fields }: PackedError): Error {
  const error = Object.assign(new Error(message), fields, { name, stack });
  return Object.setPrototypeOf(error, (errorClasses.get(name) ?? Error).prototype);
}

function canBePosted(value: unknown): boolean {
  try {
    structuredClone(value);
    return true;
  } catch {
    return false;
  }
}
