/** One readable line for each call and reply, decoded by the same tables that serve them. */
import { formatAddress } from '../base/address.js';
import { errorMessage } from '../base/errors.js';
import { printable } from '../base/text.js';
import type { TracedPacket } from '../ip/capture/observers.js';
import { decode } from '../xdr/codec.js';
import { Reader } from '../xdr/cursor.js';
import { AUTH_UNIX, CALL, callHeader, readOutcome, unixCredential } from './message.js';
import type { ModuleDescription, RemoteEntry } from './module.js';

const CALLS_REMEMBERED = 4096;
const LONGEST_TEXT = 80;
const MOST_ELEMENTS = 3;
/** Of an NFS 4 COMPOUND, whose first three say little. */
const MOST_OPERATIONS = 8;
/** Attributes would drown a line. Of an object with more members than this, only the telling ones are shown. */
const MOST_MEMBERS = 9;
const TELLING_MEMBERS = ['type', 'mode', 'size'];

interface KnownCall {
  title: string;
  entry: RemoteEntry | undefined;
  isSecret: boolean;
  time: number;
}

export class Tracer {
  readonly #modules: () => readonly ModuleDescription[];
  readonly #calls = new Map<string, KnownCall>();

  constructor(modules: () => readonly ModuleDescription[]) {
    this.#modules = modules;
  }

  line(packet: TracedPacket): string {
    const { time, direction, transport, peer, port, bytes } = packet;
    const reader = new Reader(bytes);
    const clock = new Date(time).toTimeString().slice(0, 8);
    const milliseconds = String(Math.floor(time % 1000)).padStart(3, '0');
    const place = `${direction === 'in' ? '<-' : '->'} ${formatAddress(peer)}:${port} ${transport}`;
    let body: string;
    try {
      const xid = reader.uint().toString(16).padStart(8, '0');
      const isCall = reader.uint() === CALL;
      // A call that came in is answered outwards, and the other way round.
      const key = `${peer} ${port} ${transport} ${xid} ${isCall === (direction === 'in')}`;
      reader.at = 0;
      body = `${xid} ${isCall ? this.#call(key, reader, time) : this.#reply(key, reader, time)}`;
    } catch (error) {
      body = `${bytes.length} bytes that are not RPC: ${errorMessage(error)}`;
    }
    return printable(`${clock}.${milliseconds} ${place} ${body}`.trimEnd());
  }

  #call(key: string, reader: Reader, time: number): string {
    const { program, version, procedure, credential } = callHeader.read(reader);
    const versions = this.#modules().filter(({ number }) => number === program);
    const module = versions.find((candidate) => candidate.version === version);
    const [name, entry] = Object.entries(module?.entries ?? {}).find(([, { number }]) => number === procedure) ?? [];
    const procedureName = name?.toUpperCase() ?? (procedure === 0 ? 'NULL' : `procedure ${procedure}`);
    const title = `${(module ?? versions[0])?.name ?? `program ${program}`} ${version} ${procedureName}`;
    const again = this.#calls.has(key) ? ' (again)' : '';
    this.#calls.set(key, { title, entry, isSecret: module?.confidential === true, time });
    if (this.#calls.size > CALLS_REMEMBERED) this.#calls.delete(this.#calls.keys().next().value as string);
    const who =
      credential.flavor === AUTH_UNIX ? tryTo(() => ` uid=${decode(unixCredential, credential.body).uid}`) : '';
    return `call ${title}${again}${who} ${entry ? tryTo(() => members(entry.arguments.read(reader))) : ''}`;
  }

  #reply(key: string, reader: Reader, time: number): string {
    const call = this.#calls.get(key);
    const outcome = readOutcome(reader);
    if (!call) return `reply ${members(outcome)}`;
    const { title, entry, isSecret } = call;
    const heading = `reply ${title} ${(time - call.time).toFixed(2)}ms`;
    if (outcome.status !== 'success') return `${heading} refused: ${members(outcome)}`;
    if (!entry) return `${heading} ${reader.remaining} bytes`;
    return `${heading} ${tryTo(() => members(entry.values.read(reader), isSecret))}`;
  }
}

function tryTo(describe: () => string): string {
  try {
    return describe();
  } catch (error) {
    return ` (undecodable: ${errorMessage(error)})`;
  }
}

function members(value: unknown, isSecret = false): string {
  if (typeof value !== 'object' || value === null || Array.isArray(value) || value instanceof Uint8Array) {
    return value === undefined ? '' : show('', value, isSecret);
  }
  const present = Object.entries(value).filter(([, member]) => member !== undefined);
  const telling = present.filter(([name]) => TELLING_MEMBERS.includes(name));
  const shown = present.length > MOST_MEMBERS && telling.length > 0 ? telling : present;
  return shown.map(([name, member]) => `${name}=${show(name, member, isSecret && name !== 'status')}`).join(' ');
}

/** File contents are never shown, and a handle, which lets its holder in, is shown only as a digest. */
function show(name: string, value: unknown, isSecret: boolean): string {
  if (value instanceof Uint8Array) return name === 'data' || isSecret ? `<${value.length} bytes>` : `#${digest(value)}`;
  if (typeof value === 'string') {
    if (isSecret) return `<${value.length} characters>`;
    const text = value.length > LONGEST_TEXT ? `${value.slice(0, LONGEST_TEXT)}...` : value;
    return /^[\w./-]+$/.test(text) ? text : `"${text}"`;
  }
  if (Array.isArray(value)) {
    const most = name === 'operations' ? MOST_OPERATIONS : MOST_ELEMENTS;
    const more = value.length > most ? [`and ${value.length - most} more`] : [];
    return `[${[...value.slice(0, most).map((element) => show(name, element, isSecret)), ...more].join(', ')}]`;
  }
  if (typeof value === 'object' && value !== null) return `{${members(value, isSecret)}}`;
  return name === 'mode' && typeof value === 'number' ? `0${value.toString(8)}` : String(value);
}

function digest(bytes: Uint8Array): string {
  const hash = bytes.reduce((sum, byte) => Math.imul(sum ^ byte, 0x01000193), 0x811c9dc5);
  return (hash >>> 0).toString(16).padStart(8, '0');
}
