import * as fs from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { lookUp } from '#src/nfs/client/volume/directory.js';
import { Generations } from '#src/nfs/client/volume/generations.js';
import { localVolume } from '#src/nfs/client/volume/local-volume.js';
import { install } from '#src/nfs/client/volume/supersede.js';
import { plant, survey } from '../../support/file-scenarios.js';
import { scratchFolder } from '../../support/node.js';

/** Starts to supersede `f` while another writer has made its backup but not yet renamed. The clock stands still. */
async function behindAnotherWriter() {
  const folder = scratchFolder();
  plant(folder, { f: 'old', ours: 'ours', theirs: 'theirs' });
  fs.linkSync(`${folder}/f`, `${folder}/f.~1~`);
  const clock = vi.spyOn(performance, 'now').mockReturnValue(0);
  onTestFinished(() => clock.mockRestore());
  const parent = { volume: localVolume, handle: folder, attributes: await localVolume.getattr(folder, {}) };
  const generations = new Generations();
  const retries = vi.spyOn(generations, 'forget');
  const file = { parent, name: 'ours', item: await lookUp(parent, 'ours', {}) };
  const installing = install(file, { parent, name: 'f', retention: 5, generations });
  await vi.waitUntil(() => retries.mock.calls.length >= 2, 20_000);
  return { folder, clock, installing };
}

test("a writer waits for another's rename, and keeps that version too", async () => {
  const { folder, installing } = await behindAnotherWriter();
  fs.renameSync(`${folder}/theirs`, `${folder}/f`);
  await installing;
  expect(survey(folder)).toEqual({ f: 'ours', 'f.~2~': 'theirs', 'f.~1~': 'old' });
});

test('a writer that died half way holds the next up for 8 seconds', async () => {
  const { folder, clock, installing } = await behindAnotherWriter();
  clock.mockReturnValue(8000);
  await installing;
  expect(survey(folder)).toMatchObject({ f: 'ours', 'f.~1~': 'old' });
});
