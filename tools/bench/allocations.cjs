// Loaded into every thread of a node with --require. Between 'start' and 'stop' on the channel, it profiles all that
// the thread allocates, garbage included, and then posts the totals.
const { Session } = require('node:inspector/promises');
const { BroadcastChannel, threadId } = require('node:worker_threads');

const channel = new BroadcastChannel('allocations');
const session = new Session();
let bufferBytes = 0;
let watching;

/** A Buffer's bytes lie outside the heap that the profile sees, so add up every rise in their total. */
function watchBuffers() {
  let before = process.memoryUsage().arrayBuffers;
  bufferBytes = 0;
  return setInterval(() => {
    const now = process.memoryUsage().arrayBuffers;
    bufferBytes += Math.max(0, now - before);
    before = now;
  }, 2);
}

channel.onmessage = async ({ data }) => {
  if (data === 'start') {
    session.connect();
    const everything = { includeObjectsCollectedByMajorGC: true, includeObjectsCollectedByMinorGC: true };
    await session.post('HeapProfiler.startSampling', everything);
    watching = watchBuffers();
  } else if (data === 'stop' && watching) {
    watching = clearInterval(watching);
    const { profile } = await session.post('HeapProfiler.stopSampling');
    session.disconnect();
    channel.postMessage({ threadId, profile, bufferBytes });
  }
};
channel.unref();
