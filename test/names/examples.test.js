import { readFileSync, writeFileSync } from 'node:fs';
import { testExamples } from '../support/examples.js';

const SAMPLE_SITE = readFileSync(new URL('../../images/yosemite.text', import.meta.url), 'utf8');

testExamples('docs/names.md', {
  // The sample's ENIAC is this machine, whose own NFS server, if it has one, is to be left alone.
  prepare: (folder) =>
    writeFileSync(`${folder}/yosemite.text`, SAMPLE_SITE.replace('NICKNAME E\n', '$&USER-PROPERTY RPC-USE-FILE No\n')),
  rewrite: (code) => code.replace('boot({', 'boot({ portmapPort: 0, nfsPort: 0,'),
});
