/** Runs the calls that the portmapper's CALLIT forwards to this thread (RFC 1833 section 3.2). */
import { errorMessage } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { MAX_DATAGRAM } from '../../ip/routing/limits.js';
import { encode } from '../../xdr/codec.js';
import { Reader } from '../../xdr/cursor.js';
import type { Call } from '../call.js';
import type { IndirectCall } from '../portmap/protocol.js';
import type { AdmittedHosts } from './admitted-hosts.js';
import type { Programs } from './programs.js';

/** Who called the portmapper. It crosses threads, so it holds no function. */
export type IndirectCaller = Omit<Call, 'isIndirect' | 'maxValueBytes' | 'reserve' | 'drop'>;

/** Leaves room for the RPC header and the portmapper's own fields. */
const MAX_VALUE_BYTES = MAX_DATAGRAM - 128;

export class IndirectCalls {
  readonly #programs: Programs;
  readonly #hosts: AdmittedHosts;
  readonly #log: Log;

  constructor(programs: Programs, hosts: AdmittedHosts, log: Log) {
    this.#programs = programs;
    this.#hosts = hosts;
    this.#log = log;
  }

  /** The encoded values, or undefined for any failure: a broadcast that fails gets no reply. */
  async run(request: IndirectCall, caller: IndirectCaller): Promise<Uint8Array | undefined> {
    const procedure = this.#programs.find(request.program, request.version, request.procedure);
    if (!procedure || (procedure.needsCredential && !caller.credential)) return undefined;
    const { entry, module, name } = procedure;
    if (!(entry.number === 0 || entry.indirect) || !(await this.#hosts.admits(caller.peer))) return undefined;
    let args: unknown;
    try {
      args = entry.arguments.read(new Reader(request.arguments));
    } catch {
      return undefined;
    }
    let isDropped = entry.asynchronous === true;
    const call: Call = {
      ...caller,
      isIndirect: true,
      maxValueBytes: MAX_VALUE_BYTES,
      reserve: (bytes) => new Uint8Array(Math.min(bytes, MAX_VALUE_BYTES)),
      drop() {
        isDropped = true;
      },
    };
    procedure.calls++;
    try {
      const values = await procedure.handler(args, call);
      if (isDropped) return undefined;
      const bytes = encode(entry.values, values);
      if (bytes.length > MAX_VALUE_BYTES) throw new RangeError(`${bytes.length} bytes are too many for CALLIT`);
      return bytes;
    } catch (error) {
      const message = `${module.name} version ${module.version} failed in ${name}: ${errorMessage(error)}`;
      this.#log({ level: 'error', event: 'fault', message, fields: { host: caller.address } });
      return undefined;
    }
  }
}
