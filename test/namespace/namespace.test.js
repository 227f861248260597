import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodeText } from '#src/base/text.js';
import { NamespaceError } from '#src/namespace/error.js';
import { Namespace } from '#src/namespace/namespace.js';
import { attributeValues } from '#src/namespace/object.js';
import { Settings } from '#src/namespace/settings.js';
import { spellingWarnings } from '#src/namespace/spelling.js';
import { damagedText, fuzz } from '../support/fuzz.js';

const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');
const FORMAT_1 = read('fixtures/format-1.text');
const SAMPLE_SITE = read('../../images/yosemite.text');

const settingsOf = ({ objects }) => new Settings({ objects, variables: {}, localHost: 'LOCAL' });

describe('reading', () => {
  const namespace = Namespace.parse(FORMAT_1, 'site.text');

  test("the guide's site record loads", () => {
    const site = namespace.get('SITE', 'Yosemite');
    expect(attributeValues(site, 'SITE-DIRECTORY')).toEqual([['S1:/usr/share/symbolics/sys.sct/site/']]);
    expect(settingsOf(namespace).property('ENIAC', 'YP-DOMAIN-NAME')).toBe('yosemite');
  });

  test("unknown attributes and properties, and Genera's other classes, are kept", () => {
    expect(attributeValues(namespace.get('HOST', 'e'), 'USER-PROPERTY')[1]).toEqual([
      'FAVOURITE-COLOUR',
      'sea "green"; or \\blue',
    ]);
    expect(namespace.objects.map((object) => object.class)).toEqual(['SITE', 'HOST', 'PRINTER', 'USER']);
    expect(namespace.print()).toBe(FORMAT_1);
  });

  test('the sample site loads without a warning', () => {
    const sample = Namespace.parse(SAMPLE_SITE);
    expect(spellingWarnings(sample.objects)).toEqual([]);
    expect(settingsOf(sample).hosts.map(({ name }) => name)).toEqual(['ENIAC', 'MARK-I', 'S1']);
  });

  test.each([
    ['a BOM', Buffer.from(`\ufeff${FORMAT_1}`)],
    ['CRLF', Buffer.from(FORMAT_1.replaceAll('\n', '\r\n'))],
    ['UTF-16', Buffer.from(`\ufeff${FORMAT_1}`, 'utf16le')],
    ['Latin-1', Buffer.from(FORMAT_1, 'latin1')],
    ['tabs', Buffer.from(FORMAT_1.replace(/^([A-Z-]+) /gm, '\t$1\t').replaceAll('\n', ' \t\n'))],
    ['no last line end', Buffer.from(FORMAT_1.trimEnd())],
  ])('a file with %s reads like a clean one', (_, bytes) => {
    expect(Namespace.parse(decodeText(bytes)).objects).toEqual(namespace.objects);
  });

  test('lower case means the same', () => {
    const settings = settingsOf(Namespace.parse(FORMAT_1.toLowerCase()));
    expect(settings.host('E')).toMatchObject({ name: 'ENIAC', address: '127.0.0.1', services: ['FILE UDP NFS'] });
    expect(settings.property('E', 'NFS-GENERATION-RETENTION-COUNT')).toBe(2);
    expect(settings.users('ENIAC')[0].uid).toBe(2001);
  });

  test.each([
    ['HOST A\nNICKNAME "b', /line 2: a double quote is not closed/],
    ['HOST A\nNICKNAME b"c"', /line 2: a double quote is in the middle/],
    ['HOST A\nPRETTY-NAME \u201cb c\u201d', /line 2: .*curly quote/],
    ['HOST A\nPRETTY-NAME \x1b[2J', /line 2: .*control character/],
    ['HOST A\n\nSERVICE FILE UDP NFS', /line 3: "SERVICE" is not a class.*remove the blank line/],
    ['HOST A\nHOST B', /line 2: in HOST A, HOST starts another object/],
    ['HOST', /line 1: HOST takes one name/],
    ['HOST a:b', /line 1: "a:b" cannot be a name/],
    ['HOST A\n\nhost a', /line 3: there is a HOST A already/],
    ['HOST A\n\nHOST B\nNICKNAME a', /line 4: .*A is a name of both HOST A and HOST B/],
    ['HOST A\nADDRESS INTERNET 10.0.0.256', /line 2: in HOST A, ADDRESS INTERNET takes an IPv4 address/],
    ['HOST A\nADDRESS 10.0.0.1', /line 2: .*as in ADDRESS INTERNET/],
    ['HOST A\nSERVICE FILE NFS', /line 2: .*as in SERVICE FILE UDP NFS/],
    ['HOST A\nNFS-PORT 2049', /line 2: .*write USER-PROPERTY in front/],
    ['HOST A\nUSER-PROPERTY NFS-TRANSFER-SIZE big', /line 2: in HOST A, NFS-TRANSFER-SIZE takes a whole.*not "big"/],
    ['HOST A\nUSER-PROPERTY NFS-VERSION 5', /NFS-VERSION takes a whole number from 2 to 4/],
    ['HOST A\nUSER-PROPERTY RPC-USE-FILE false', /RPC-USE-FILE takes Yes or No/],
    ['HOST A\nUSER-PROPERTY RPC-UID 1', /in HOST A, RPC-UID belongs on a USER object/],
    ['HOST A\nUSER-PROPERTY RPC-USE-YP No\nUSER-PROPERTY RPC-USE-YELLOW-PAGES Yes', /line 3: .* is given twice/],
    ['USER U\nUSER-PROPERTY RPC-UID', /in USER U, RPC-UID takes .* none is given/],
    ['USER U\nUSER-PROPERTY RPC-UID 4294967296', /RPC-UID takes a whole number that fits 32 bits/],
    ['USER U\nUSER-PROPERTY RPC-GIDS 1,000', /RPC-GIDS takes one or more/],
    ...['my secret', 'secret', 'thirteenchar5'].map((value) => [
      `USER U\nUSER-PROPERTY RPC-PASSWORD ${value}`,
      /RPC-PASSWORD takes a password hash, .* lock the user out\.$/,
    ]),
    ['NAMESPACE-FORMAT 2', /line 1: the text is in format "2", and this release reads only format 1/],
    [`HOST A\n${'x'.repeat(70_000)}`, /line 2: the line is over the limit/],
  ])('fault %# gives the file, the line and the cause', (text, message) => {
    expect(() => Namespace.parse(text, 'site.text')).toThrow(message);
    expect(() => Namespace.parse(text, 'site.text')).toThrow(/^site\.text, line/);
  });

  test('a near miss of a known name is warned of', () => {
    const { objects } = Namespace.parse('HOST A\nADRESS INTERNET 10.0.0.1\nUSER-PROPERTY NFS-TRANSFERSIZE 512');
    expect(spellingWarnings(objects)).toEqual([
      'In HOST A, ADRESS is kept but has no effect. Did you mean ADDRESS?',
      'In HOST A, NFS-TRANSFERSIZE is kept but has no effect. Did you mean NFS-TRANSFER-SIZE?',
    ]);
  });
});

describe('editing', () => {
  function edited(edit) {
    const namespace = Namespace.parse(FORMAT_1);
    edit(namespace);
    return namespace.print();
  }

  test('setting changes one line, and keeps its comment', () => {
    const text = edited((namespace) => namespace.set('host', 'e', ['nfs-generation-retention-count', '7']));
    expect(text).toBe(FORMAT_1.replace('COUNT 2', 'COUNT 7'));
  });

  test('a property for one host is set beside that for another, and replaces one under a nickname', () => {
    const text = edited((namespace) => {
      namespace.set('USER', 'MWRA', ['RPC-HOST-UID', 'S1', '5']);
      namespace.set('USER', 'MWRA', ['RPC-HOST-UID', 'eniac', '6']);
    });
    expect(text).toBe(`${FORMAT_1.replace('E 2001', 'eniac 6')}USER-PROPERTY RPC-HOST-UID S1 5\n`);
  });

  test('adding what is there already changes nothing', () => {
    expect(edited((namespace) => namespace.add('HOST', 'ENIAC', ['service', 'file', 'udp', 'nfs']))).toBe(FORMAT_1);
  });

  test('an attribute may come as one string', () => {
    const text = edited((namespace) => namespace.add('USER', 'MWRA', ['RPC-HOMEDIR "/u/m w"']));
    expect(text).toBe(`${FORMAT_1}USER-PROPERTY RPC-HOMEDIR "/u/m w"\n`);
  });

  test('removing takes the lines that start so', () => {
    const text = edited((namespace) => namespace.remove('HOST', 'ENIAC', ['address', 'chaos']));
    expect(text).toBe(FORMAT_1.replace('ADDRESS CHAOS 401\n', ''));
  });

  test('objects are created at the end, and deleted whole', () => {
    const text = edited((namespace) => {
      namespace.create('host', 's1');
      namespace.delete('PRINTER', 'audubon');
    });
    expect(text).toBe(`${FORMAT_1.replace('PRINTER AUDUBON\nHOST ENIAC\n\n', '')}\nHOST S1\n`);
  });

  test.each([
    [(n) => n.set('HOST', 'E', ['NFS-PORT', '0']), /in HOST ENIAC, NFS-PORT takes/],
    [(n) => n.add('HOST', 'E', ['PRETTY-NAME', 'a\n\nUSER ROOT']), /control character/],
    [(n) => n.remove('HOST', 'E', ['NFS-PORT']), /HOST ENIAC has no USER-PROPERTY NFS-PORT/],
    [(n) => n.add('HOST', 'X', ['NICKNAME', 'Y']), /Create Namespace Object HOST X/],
    [(n) => n.create('HOST', 'e'), /E is a name of both/],
    [(n) => n.replaceObject('HOST', 'E', 'HOST ENIAC\nSERVICE X', 'The text'), /The text, line 2/],
  ])('failed edit %# undoes its whole transaction', (edit, message) => {
    const namespace = Namespace.parse(FORMAT_1);
    const both = () => {
      namespace.create('USER', 'DPW');
      edit(namespace);
    };
    expect(() => namespace.transaction(both)).toThrow(message);
    expect(namespace.print()).toBe(FORMAT_1);
    expect(namespace.find('USER', 'DPW')).toBeUndefined();
  });

  test('printing without secrets leaves out just the hash', () => {
    expect(Namespace.parse(FORMAT_1).print({ secrets: false })).toBe(FORMAT_1.replace(/.*RPC-PASSWORD.*\n/, ''));
  });
});

function unlessRefused(action) {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof NamespaceError)) throw error;
  }
}

fuzz(
  'damaged namespace text is refused, or gives settings that work and prints back',
  fc.property(damagedText([FORMAT_1, SAMPLE_SITE]), (text) => {
    const namespace = unlessRefused(() => Namespace.parse(text));
    if (!namespace) return;
    const settings = settingsOf(namespace);
    for (const { name } of settings.hosts) {
      settings.users(name);
      settings.remoteFilesystems(name);
      expect(settings.timeouts(name).call).toBe(29_000);
    }
    expect(Namespace.parse(namespace.print()).objects).toEqual(namespace.objects);
  }),
);

fuzz(
  'any values that an edit accepts are read back the same',
  fc.property(fc.array(damagedText(['', 'a b']), { maxLength: 3 }), (values) => {
    const namespace = Namespace.parse('USER A');
    if (!unlessRefused(() => namespace.add('USER', 'A', ['NOTE', ...values]))) return;
    expect(Namespace.parse(namespace.print()).objects[0].attributes).toEqual([{ name: 'NOTE', values }]);
  }),
);
