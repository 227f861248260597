import { expect, test } from 'vitest';
import { KnownHandles } from '#src/nfs/server/handles/known-handles.js';
import { HandleSigner } from '#src/nfs/server/handles/signer.js';

const signerOf = (key) => new HandleSigner(Buffer.alloc(32, key), '/export');
const ID = { volume: 2 ** 32 - 1, inode: 2 ** 52 + 7, generation: -5 };

test('a handle that was given out stays as it is when another file takes its slot', () => {
  const [known, signer] = [new KnownHandles(), signerOf(1)];
  const ids = [ID, ID, { ...ID, generation: 6 }, { ...ID, inode: ID.inode + 2 ** 32 }, ID];
  const handles = ids.map((id) => known.handleOf(signer, id));
  expect(handles).toEqual(ids.map((id) => signer.sign(id)));
  expect(handles.map((handle) => known.idOf(signer, handle))).toEqual(ids);
});

test('a handle in use is refused with any bit changed, and under another key', () => {
  const [known, signer] = [new KnownHandles(), signerOf(1)];
  const handle = known.handleOf(signer, ID);
  for (let bit = 0; bit < 8 * handle.length; bit++) {
    expect(known.idOf(signer, handle.with(bit >> 3, handle[bit >> 3] ^ (1 << (bit & 7))))).toBeUndefined();
  }
  expect(known.idOf(signerOf(2), handle)).toBeUndefined();
  expect(known.idOf(signer, handle)).toEqual(ID);
});
