import { workingOpeners } from '#src/fs/host/file-ref.js';
import { fileSystemContext } from '../support/file-system.js';
import { scratchFolders } from '../support/nfs-service.js';
import { describeFileSystem } from './contract.js';

for (const opener of workingOpeners()) {
  describeFileSystem(`the host's disk, with the opener ${opener},`, async () => {
    const { directory, state, remove } = scratchFolders();
    let context = fileSystemContext(state, { opener });
    return {
      fs: await context.openHost(directory),
      async reopen() {
        await context.flush();
        context = fileSystemContext(state, { opener });
        return context.openHost(directory);
      },
      close: () => context.flush().then(remove),
    };
  });
}
