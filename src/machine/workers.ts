/** Making worker threads. This imports next to nothing, so that a program can begin with it. */
import { isMainThread, setEnvironmentData, type Worker } from 'node:worker_threads';
import { CriticalSectionWorker } from '../base/critical-section.js';
import { packageFile } from '../base/package.js';
import type { WorkerId } from './systems.js';

/** Most flags of the process, such as --eval, would stop a worker from starting. */
const INHERITED_FLAGS = /^--(cpu-prof|heap-prof|enable-source-maps$)/;
/** Packages then give their CommonJS form, and the thread never starts the loader of ES modules. */
const OWN_FLAGS = process.features.require_module ? ['--no-experimental-require-module'] : [];
/** Packets live in the pool, so little survives a collection, and a small nursery keeps memory flat. */
const YOUNG_GENERATION_MB = 12;
/** Far above what a thread keeps. With a higher limit, V8 lets a heap grow to four times its live data. */
const OLD_GENERATION_MB = 1024;

// A worker's own workers track descriptors if it does, whatever they are told.
setEnvironmentData('lispmMayTrackDescriptors', !isMainThread);

const early = new Map<WorkerId, Worker>();

function newWorker(id: WorkerId): Worker {
  return new CriticalSectionWorker(packageFile(`dist/workers/${id}.cjs`), {
    name: id,
    // The NFS Server's disk threads inherit this, and they hand descriptors to one another.
    trackUnmanagedFds: id !== 'nfs-server',
    execArgv: [...OWN_FLAGS, ...process.execArgv.filter((flag) => INHERITED_FLAGS.test(flag))],
    resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB, maxOldGenerationSizeMb: OLD_GENERATION_MB },
  });
}

/** Has threads load their code while the caller loads its own. They do nothing more until a machine takes them. */
export function startEarly(...ids: WorkerId[]): void {
  for (const id of ids) {
    // One that fails now is made again by `takeWorker`, where the failure is reported.
    const forget = (): void => void early.delete(id);
    const worker = newWorker(id).on('error', forget);
    worker.unref();
    early.set(id, worker);
  }
}

export function takeWorker(id: WorkerId): Worker {
  const worker = early.get(id) ?? newWorker(id);
  early.delete(id);
  worker.ref();
  return worker;
}
