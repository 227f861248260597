import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import {
  ExportsError,
  exportRules,
  formatRule,
  namesOtherHosts,
  parseExports,
  readExports,
} from '#src/nfs/server/exports/index.js';
import { damagedText, fuzz } from '../../../support/fuzz.js';

const shown = (rules) => rules.map((rule) => `${rule.directory} ${formatRule(rule)}`);

const GOOD = [
  ['/a h', ['/a h(ro,root_squash,secure)']],
  ['/a', ['/a *(ro,root_squash,secure)']],
  ['/a/ (rw)', ['/a *(rw,root_squash,secure)']],
  ['/a h(rw,no_root_squash,insecure) # why', ['/a h(rw,no_root_squash,insecure)']],
  ['/a h(all_squash,no_root_squash,anonuid=-2,anongid=7)', ['/a h(ro,all_squash,secure,anonuid=4294967294,anongid=7)']],
  ['/a *(RW, sync , no_subtree_check,fsid=0,sec=krb5:sys)', ['/a *(rw,root_squash,secure)']],
  ['"/a b#c" 10.0.0.0/255.0.0.0', ['/a b#c 10.0.0.0/255.0.0.0(ro,root_squash,secure)']],
  ['/a\\040caf\\303\\251 *.lab', ['/a café *.lab(ro,root_squash,secure)']],
  ['/a g(rw) \\ \n\th?', ['/a g(rw,root_squash,secure)', '/a h?(ro,root_squash,secure)']],
  ['/a g(rw,\\\n  insecure)', ['/a g(rw,root_squash,insecure)']],
  ['/a -rw,insecure g h(ro)', ['/a g(rw,root_squash,insecure)', '/a h(ro,root_squash,insecure)']],
  ['# a comment \\\n/a fe80::/10\n/a fe80::/10', ['/a fe80::/10(ro,root_squash,secure)']],
  ['/a -no_auth_nlm g h(secure_locks)', ['/a g(ro,root_squash,secure,insecure_locks)', '/a h(ro,root_squash,secure)']],
  ['/usr -access=a,insecure_locks', ['/usr a(rw,root_squash,insecure,insecure_locks)']],
  ['/usr -ro,access=a:b,root=a', ['/usr a(ro,no_root_squash,insecure)', '/usr b(ro,root_squash,insecure)']],
  ['/usr -access=a:\\\n  @10.0.0.0/8', ['/usr a(rw,root_squash,insecure)', '/usr 10.0.0.0/8(rw,root_squash,insecure)']],
  ['/usr -rw=a,anon=9', ['/usr a(rw,root_squash,insecure,anonuid=9)', '/usr *(ro,root_squash,insecure,anonuid=9)']],
];

describe('an exports file', () => {
  test.each(GOOD)('reads %j', (text, expected) => {
    expect(shown(parseExports(text))).toEqual(expected);
  });

  test.each([
    ['/a h(sec=krb5)', /cannot honour the option sec=krb5/],
    ['/a -secure,access=h', /DES authentication/],
    ['/a h(rx)', /no option rx/],
    ['/a h(anonuid=bob)', /anonuid=bob needs a user's or group's number/],
    ['/a -anon=-3000000000', /-3000000000 is not a user's/],
    ['/a -access=', /names no host/],
    ['/a h (rw)', /a space follows h; write h\(rw\), or \*\(rw\)/],
    ['/a h(rw', /not of the form host\(options\)/],
    ['"/a h', /quotation mark is not closed/],
    ['a h', /absolute path, not "a"/],
    ['/a @10.0.0.0/8', /write a network without the @/],
    ['/a 10.0.0.0/33', /not an address/],
    ['/a 10.0.0.256', /not an address/],
    ['/good h(rw)', /exported to h with other options at site.exports line 1/],
  ])('refuses %j, with its line', (line, message) => {
    const parse = () => parseExports(`/good h\n\n${line}\n`, 'site.exports');
    expect(parse).toThrow(message);
    expect(parse).toThrow(/site\.exports line 3/);
  });

  test('may not hold more than 10,000 rules', () => {
    const text = Array.from({ length: 10_001 }, (_, i) => `/d${i} *`).join('\n');
    expect(() => parseExports(text)).toThrow(/line 10001: there are more than 10000 rules/);
  });

  const text = '/café g(rw) \\\n h\n';
  test.each([
    ['a byte-order mark and CRLF', Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`)],
    ['UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['Latin-1', Buffer.from(text, 'latin1')],
    ['tabs and hard spaces', Buffer.from(`  ${text.replace(' ', '\t\u00a0')}`)],
  ])('with %s reads like a clean one', async (_, bytes) => {
    const folder = mkdtempSync(join(tmpdir(), 'lispm-exports-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    writeFileSync(join(folder, 'exports'), bytes);
    expect(shown((await readExports([join(folder, 'exports')])).rules)).toEqual(shown(parseExports(text)));
  });

  fuzz(
    'damaged exports give rules that read back the same, or an ExportsError',
    fc.property(damagedText(GOOD.map(([text]) => text)), (text) => {
      let rules;
      try {
        rules = parseExports(text);
      } catch (error) {
        return error instanceof ExportsError;
      }
      const inLinuxTerms = rules.filter((rule) => !rule.bareNetgroups);
      return inLinuxTerms.every((rule) => formatRule(parseExports(`/x ${formatRule(rule)}`)[0]) === formatRule(rule));
    }),
  );
});

describe('the rules for a directory on the command line', () => {
  test('are for loopback, writable, with root squashed and any port', () => {
    expect(shown(exportRules('d/'))).toEqual([`${process.cwd()}/d 127.0.0.0/8(rw,root_squash,insecure)`]);
  });

  test.each([
    [['a, 10.0.0.0/8', 'a'], ['a', '10.0.0.0/8'], true],
    [['*'], ['*'], true],
    [['127.0.0.2'], ['127.0.0.2'], false],
    [['localhost'], ['localhost'], false],
    [['127.0.0.0/1'], ['127.0.0.0/1'], true],
  ])('allowing %j name %j', (allow, hosts, beyondLoopback) => {
    const rules = exportRules('/d', { allow });
    expect([rules.map((rule) => rule.hosts), namesOtherHosts(rules)]).toEqual([hosts, beyondLoopback]);
  });
});
