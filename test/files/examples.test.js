import { startServer } from '../support/client.js';
import { testExamples } from '../support/examples.js';
import { hostObject, plant } from '../support/file-scenarios.js';

testExamples('docs/file-api.md', {
  async prepare(folder) {
    plant(folder, { 'u0/mwra/foo.lisp': '(defun foo ())' });
    const { ports } = await startServer(`${folder}/u0`);
    plant(folder, { 'site.text': hostObject('ENIAC', 'UDP', { 'RPC-PORTMAP-PORT': ports.portmap }) });
  },
  prelude: `const node = await (await import('lispm-node')).boot({ systems: ['NFS Client'], namespace: 'site.text' });
    const { files } = node;`,
  epilogue: 'await node.halt();',
  rewrite: (code, folder) => code.replaceAll(':/u0/', `:${folder}/u0/`).replace('boot({', 'boot({ portmapPort: 0,'),
});
