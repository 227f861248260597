import { beforeAll, describe, test } from 'vitest';
import { startClient, startServer } from '../../support/client.js';
import { placeIn, SCENARIOS } from '../../support/file-scenarios.js';
import { scratchFolder } from '../../support/node.js';

const WAYS = ['2-UDP', '2-TCP', '3-UDP', '3-TCP'];
let exported;
let node;

beforeAll(async () => {
  exported = scratchFolder();
  const server = await startServer(exported);
  const host = (way) => [`NFS${way}`, { server, transport: way.slice(2), 'NFS-VERSION': way[0] }];
  node = await startClient(Object.fromEntries(WAYS.map(host)));
});

describe.each(WAYS)('against our own server, by NFS %s', (way) => {
  test.each(Object.entries(SCENARIOS))('%s', (_, scenario) =>
    scenario(placeIn(node, `nfs${way}`, exported, scratchFolder())),
  );
});
