import { expect, test } from 'vitest';
import { EDSAC, ENIAC, lockSite } from './support.js';

const send = ({ stubs, request }, message, given) => stubs[message](request(given));

test('a LOCK_MSG repeated after its UNLOCK_MSG gets its result again, and no lock', async () => {
  const site = await lockSite();
  await send(site.process(ENIAC, { xid: 1 }), 'lockMessage');
  await send(site.process(ENIAC, { xid: 2 }), 'unlockMessage');
  await send(site.process(ENIAC, { xid: 1 }), 'lockMessage');
  expect(site.held()).toEqual([]);
  expect(site.calledBack('lockResult').map(({ args }) => args.status)).toEqual(['granted', 'granted']);
});

test('a repeated UNLOCK_MSG leaves a later lock alone', async () => {
  const site = await lockSite();
  await send(site.process(ENIAC, { xid: 1 }), 'unlockMessage');
  await send(site.process(ENIAC, { xid: 2 }), 'lockMessage');
  await send(site.process(ENIAC, { xid: 1 }), 'unlockMessage');
  expect(site.held()).toEqual([`${ENIAC} 0-`]);
});

test('the same xid from another host, or with other arguments, is a new message', async () => {
  const site = await lockSite();
  const reader = { exclusive: false, length: 1 };
  await send(site.process(ENIAC, { xid: 1, name: 'same' }), 'lockMessage', reader);
  await send(site.process(EDSAC, { xid: 1, name: 'same' }), 'lockMessage', reader);
  await send(site.process(ENIAC, { xid: 1, name: 'same' }), 'lockMessage', { ...reader, offset: 5 });
  expect(site.held()).toHaveLength(3);
});
