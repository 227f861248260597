/** Sends file operations to the NFS Client thread. Until that is loaded, those on `local:` run in this one. */
import { transfer } from 'comlink';
import { errorCode } from '../base/errors.js';
import type { Link } from '../bus/links.js';
import type { Settings } from '../namespace/settings.js';
import type { OperationArguments, OperationName, OperationResult } from '../nfs/client/operations/operations.js';
import type { Backups } from '../nfs/client/paths/task.js';
import type { FileService, Job } from '../nfs/client/service.js';
import { AbortError } from '../rpc/errors.js';
import type { Abortable } from './abortable.js';

/** How long an aborted operation is given to remove its temporary file before its caller goes on without it. */
const TIDYING_PATIENCE_MS = 2000;

/** What the file API needs of a machine. */
export interface FileEnvironment {
  /** Throws if the system is not loaded. */
  link<Api>(id: 'nfs-client' | 'rpc'): Link<Api>;
  settings(): Settings;
}

export interface JobOptions extends Abortable {
  /** Shared memory in which the operation counts bytes done and bytes in all. */
  counts?: Float64Array | undefined;
}

type Service = Link<Pick<FileService, 'perform' | 'cancel'>> | FileService;

export type Perform = <N extends OperationName>(
  name: N,
  args: OperationArguments<N>,
  options?: JobOptions,
) => Promise<OperationResult<N>>;

export class JobRunner {
  readonly #environment: FileEnvironment;
  #local: Promise<FileService> | undefined;
  #lastId = 0;

  constructor(environment: FileEnvironment) {
    this.#environment = environment;
  }

  performer(backups: Backups): Perform {
    return (name, args, options) => this.pinned(backups).then((perform) => perform(name, args, options));
  }

  /** Performs in one thread only, as the operations on an open file must be. */
  async pinned(backups: Backups): Promise<Perform> {
    const service = await this.#service();
    return (name, args, options = {}) => {
      const job = { id: ++this.#lastId, name, args, backups, progress: options.counts };
      return run(service, job, options.signal) as Promise<never>;
    };
  }

  /** Gives up what is unfinished in this thread. The NFS Client does the same for its own when it stops. */
  async close(): Promise<void> {
    await (await this.#local)?.abandonAll();
  }

  async #service(): Promise<Service> {
    try {
      return this.#environment.link<Pick<FileService, 'perform' | 'cancel'>>('nfs-client');
    } catch (error) {
      if (errorCode(error) !== 'ENOTLOADED') throw error;
      const noNetwork = (): never => {
        throw error;
      };
      this.#local ??= import('../nfs/client/service.js').then(({ FileService }) => new FileService(noNetwork));
      return this.#local;
    }
  }
}

/** Data is copied once, to its exact length: posting a view would copy all the memory that lies behind it. */
function forPosting(job: Job): Job {
  const args = job.args.map((arg) => (arg instanceof Uint8Array ? new Uint8Array(arg) : arg));
  const buffers = args.flatMap((arg) => (arg instanceof Uint8Array ? [arg.buffer as ArrayBuffer] : []));
  return transfer({ ...job, args }, buffers);
}

async function run(service: Service, job: Job, signal: AbortSignal | undefined): Promise<unknown> {
  if (signal?.aborted) throw new AbortError(signal.reason);
  const result = service.perform(forPosting(job));
  if (!signal) return result;
  let timer: NodeJS.Timeout | undefined;
  let giveUp: (reason?: unknown) => void;
  const givenUp = new Promise<never>((_, reject) => {
    giveUp = reject;
  });
  const cancel = (): void => {
    Promise.resolve(service.cancel(job.id)).catch(giveUp);
    timer = setTimeout(giveUp, TIDYING_PATIENCE_MS);
  };
  signal.addEventListener('abort', cancel, { once: true });
  try {
    return await Promise.race([result, givenUp]);
  } catch (error) {
    throw signal.aborted ? new AbortError(signal.reason) : error;
  } finally {
    signal.removeEventListener('abort', cancel);
    clearTimeout(timer);
  }
}
