import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Namespace } from '#src/namespace/namespace.js';
import { Settings } from '#src/namespace/settings.js';
import { SharedMap } from '#src/namespace/shared-map.js';
import { fuzz } from '../support/fuzz.js';

const settingsOf = (namespace) => new Settings({ objects: namespace.snapshot, variables: {}, localHost: 'LOCAL' });
const hosts = (count) =>
  Array.from({ length: count }, (_, i) => `HOST H${i}\nADDRESS INTERNET 10.0.${i >> 8}.${i & 255}\n`).join('\n');

const write = fc.tuple(fc.constantFrom('a', 'b', 'é', 'ab'), fc.constantFrom(undefined, 'x', '↔', 'y'.repeat(900)));

fuzz(
  'every snapshot of a shared map keeps what a Map held at that time',
  fc.property(fc.array(write, { maxLength: 60, size: 'max' }), (writes) => {
    const [shared, model] = [new SharedMap(), new Map()];
    const history = writes.map(([key, value]) => {
      shared.set(key, value);
      if (value) model.set(key, value);
      else model.delete(key);
      return [structuredClone(shared.snapshot), new Map(model)];
    });
    for (const [snapshot, expected] of history) expect(new Map(new SharedMap(snapshot).entries())).toEqual(expected);
  }),
);

test('an edit adds only its own object to the memory that threads share, and earlier settings stay', () => {
  const namespace = Namespace.parse(hosts(2000));
  const [before, old] = [namespace.snapshot, settingsOf(namespace)];
  namespace.add('HOST', 'H7', ['NICKNAME', 'SEVEN']);
  expect(namespace.snapshot.memory).toBe(before.memory);
  expect(namespace.snapshot.end - before.end).toBeLessThan(200);
  expect([old.findHost('seven'), settingsOf(namespace).findHost('seven').address]).toEqual([undefined, '10.0.0.7']);
});

test('the shared memory is a small multiple of the text, however often it is edited', () => {
  const namespace = Namespace.parse(hosts(200));
  for (let i = 1; i < 3000; i++) namespace.set('HOST', 'H7', ['NFS-PORT', String(i)]);
  expect(namespace.snapshot.memory.byteLength).toBeLessThan(10 * namespace.print().length);
});

test('an address, or being the first site, passes to the next object that has it', () => {
  const at = 'ADDRESS INTERNET 10.0.0.1';
  const namespace = Namespace.parse(`SITE S\n\nSITE T\n\nHOST A\n\nHOST B\n${at}\n\nHOST C\n${at}\n`);
  const holder = () => settingsOf(namespace).findHost('10.0.0.1')?.name;
  const holders = [holder()];
  namespace.add('HOST', 'A', at.split(' '));
  holders.push(holder());
  for (const name of ['A', 'B', 'C']) {
    namespace.delete('HOST', name);
    holders.push(holder());
  }
  expect(holders).toEqual(['B', 'A', 'B', 'C', undefined]);
  namespace.delete('SITE', 'S');
  expect(settingsOf(namespace).site().name).toBe('T');
});

test('comments between objects stay in place through deleting, creating and replacing', () => {
  const namespace = Namespace.parse('; top\nHOST A\n\n; of B\nHOST B\nNICKNAME N\n; after\n\n\nHOST C\n; end');
  namespace.delete('HOST', 'A');
  namespace.create('HOST', 'A');
  namespace.replaceObject('HOST', 'N', 'HOST D\n\nHOST N', 'The text');
  expect(namespace.print()).toBe('; top\n; of B\nHOST D\n\nHOST N\n; after\n\n\nHOST C\n; end\n\nHOST A\n');
});
