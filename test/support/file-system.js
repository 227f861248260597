/** What the server lends to a file system, for tests that use one without a server. */
import { Host, runHere } from '#src/fs/host/index.js';
import { Queues } from '#src/fs/queue.js';
import { StateFolder } from '#src/fs/state/folder.js';
import { contextFor } from '#src/nfs/server/file-systems.js';

/** A second context on one state folder is a restart, once `flush` of the first has settled. */
export function fileSystemContext(stateDirectory, { name = '/test', opener } = {}) {
  const logged = [];
  const log = (entry) => logged.push(entry);
  const state = new StateFolder(stateDirectory, log);
  const queues = new Queues(log);
  const options = { state, queues, log, opener, run: runHere };
  const host = new Host(options);
  return {
    ...contextFor(host, options, name, 1),
    logged,
    stuck: () => queues.stuck,
    async flush() {
      await host.closeFiles();
      await state.flush();
    },
  };
}
