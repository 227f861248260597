import { cpSync } from 'node:fs';
import { expect, test } from 'vitest';
import { FarHandles } from '#src/nfs/gateway/far-handles.js';
import { fileSystemContext } from '../../support/file-system.js';
import { scratchFolder } from '../../support/node.js';

const far = (text, fsid, fileid) => ({ handle: Buffer.from(text), attributes: { fsid, fileid } });

/** What clients hold in their handles, for the two files of the fixture. */
const IDS = [
  { volume: 0, inode: 12, generation: -658217341 },
  { volume: 4267555790, inode: 5395499376358193, generation: 1095198895 },
];

test("a state folder with the gateway's format 1 gives the same far handles for the same ids", async () => {
  const state = scratchFolder();
  cpSync(new URL('fixtures/state-1', import.meta.url), state, { recursive: true });
  const context = fileSystemContext(state);
  const handles = new FarHandles(context, 'NAS:/export', far('root', 7n, 2));
  const found = await Promise.all(IDS.map((id) => handles.handleOf(id)));
  await context.flush();
  expect(found.map((handle) => Buffer.from(handle).toString())).toEqual(['near', 'wide']);
  expect([far('near', 7n, 12), far('wide', 8n, 2n ** 60n)].map((file) => handles.idOf(file))).toEqual(IDS);
});
