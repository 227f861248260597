import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  formatPathname,
  isWild,
  literalPathname,
  matchName,
  mergePathnames,
  PathnameError,
  parseTranslations,
  quotedPathname,
  splitVersion,
  translateWildcards,
  workingDirectoryPathname,
} from '#src/pathname/index.js';
import { damagedText, fuzz } from '../support/fuzz.js';

const workingDirectory = '/home/me';
const read = (text, defaults = workingDirectoryPathname(workingDirectory), logicalHosts = undefined) =>
  mergePathnames(text, defaults, { workingDirectory, logicalHosts });
const merge = (input, defaults) => formatPathname(read(input, read(defaults)));

describe('merging', () => {
  test.each([
    ['MARK-I:', 'MARK-I:/u0/mwra/foo.lisp'],
    ['/etc/', 'ENIAC:/etc/foo.lisp'],
    ['patches/', 'ENIAC:/u0/mwra/patches/foo.lisp'],
    ['../mbta/', 'ENIAC:/u0/mbta/foo.lisp'],
    ['bar', 'ENIAC:/u0/mwra/bar'],
    ['.bin', 'ENIAC:/u0/mwra/.bin'],
    ['...dots...', 'ENIAC:/u0/mwra/...dots...'],
    ['bar.↔', 'ENIAC:/u0/mwra/bar.lisp'],
    ['↔.bin', 'ENIAC:/u0/mwra/foo.bin'],
    ['bar.b↔', 'ENIAC:/u0/mwra/bar.b↔'],
    ['x↔.bin', 'ENIAC:/u0/mwra/x↔.bin'],
    ['...dots...↔', 'ENIAC:/u0/mwra/...dots...lisp'],
    ['↔...dots...', 'ENIAC:/u0/mwra/↔...dots...'],
  ])("the guide's row for %s", (input, merged) => expect(merge(input, 'ENIAC:/u0/mwra/foo.lisp')).toBe(merged));

  test.each([
    ['bar.↔', 'ENIAC:/u0/dpw.sct/code/bar.lisp'],
    ['↔.bin', 'ENIAC:/u0/dpw.sct/code/foo.bin'],
    ['', 'ENIAC:/u0/dpw.sct/code/foo.lisp'],
    ['bar.↔.~4~', 'ENIAC:/u0/dpw.sct/code/bar.lisp.~4~'],
  ])('a version is never defaulted: %s', (input, merged) =>
    expect(merge(input, 'ENIAC:/u0/dpw.sct/code/foo.lisp.~23~')).toBe(merged),
  );

  test.each([
    ['<->.bin', 'ENIAC:/u0/mwra/foo.bin'],
    ['bar.<->', 'ENIAC:/u0/mwra/bar.lisp'],
    ['mark-i:Sub//./File.C', 'MARK-I:/u0/mwra/Sub/File.C'],
    ['../../../../x', 'ENIAC:/x'],
    ['link/../x', 'ENIAC:/u0/mwra/link/../x'],
    ['./a:b', 'ENIAC:/u0/mwra/a:b'],
    ['local:bar', 'LOCAL:/home/me/bar'],
    ['local:', 'LOCAL:/home/me/foo.lisp'],
    ['~/', 'ENIAC:~/foo.lisp'],
    ['~kim/../x', 'ENIAC:~kim/../x'],
    ['~temporary', 'ENIAC:/u0/mwra/~temporary'],
    ['192.0.2.7:/x/**', '192.0.2.7:/x/**/*'],
  ])('%s', (input, merged) => expect(merge(input, 'eniac:/u0/mwra/foo.lisp')).toBe(merged));

  test('a number is a version only under .sct', () => {
    expect(splitVersion(read('e:/a.sct/b/foo.c.~2~'))).toEqual({ base: 'foo.c', version: 2 });
    expect(splitVersion(read('e:/a/foo.c.~2~')).version).toBeUndefined();
    expect(splitVersion(read('e:/a.sct/../foo.c.~2~')).version).toBeUndefined();
  });

  test('a NUL or an overlong pathname is refused', () => {
    expect(() => read('a\0b')).toThrow(/NUL/);
    expect(() => read('x'.repeat(5000))).toThrow(expect.objectContaining({ code: 'ENAMETOOLONG' }));
  });
});

describe('wildcards', () => {
  test.each([
    ['a:/x/p/q/f.lisp', 'a:/x/**/*.lisp', 'b:/y/**/*.lisp', 'B:/y/p/q/f.lisp'],
    ['a:/x/f.lisp', 'a:/x/**/*.lisp', 'b:/y/**/*.bin', 'B:/y/f.bin'],
    ['a:/x/p/f.lisp', 'a:/x/**/*.lisp', 'b:/y/', 'B:/y/f.lisp'],
    ['a:/x/p/src/q/f', 'a:/x/*/src/**/*', 'b:/y/**/*', 'B:/y/p/src/q/f'],
    ['a:/x/v1/f', 'a:/x/v*/f', 'b:/y/rel-*/f', 'B:/y/rel-1/f'],
    ['a:/foo.lisp', 'a:/f*.lisp', 'b:/*.bak', 'B:/foo.bak'],
    ['a:/foo.lisp', 'a:/f*.lisp', 'b:/g*.lisp', 'B:/goo.lisp'],
    ['a:/foo.lisp', 'a:/foo.lisp', 'b:/*.bak', 'B:/foo.bak'],
    ['a:/foo.lisp', 'a:/foo.*', 'b:/bar.*', 'B:/bar.lisp'],
    ['a:/foo.lisp', 'a:/*.*', 'b:/old-*.*', 'B:/old-foo.lisp'],
    ['a:/foo.tar.gz', 'a:/*.tar.gz', 'b:/*.tgz', 'B:/foo.tgz'],
    ['a:/foo.tar.gz', 'a:/foo.*', 'b:/bar.*', 'B:/bar.tar.gz'],
    ['a:/foo.c.~1~', 'a:/foo.*', 'b:/bar.*', 'B:/bar.c.~1~'],
    ['a:/foo.c.~1~', 'a:/*.c.*', 'b:/*.h.*', 'B:/foo.h.~1~'],
    ['a:/foo.lisp', 'a:/*.lisp', 'b:/bar.*', 'B:/bar.lisp'],
    ['a:/Makefile', 'a:/*.*', 'b:/old-*.*', 'B:/old-Makefile'],
    ['a:/Makefile', 'a:/*.*', 'b:/*.*', 'B:/Makefile'],
    ['a:/a.c', 'a:/*', 'b:/*.bak', 'B:/a.c.bak'],
  ])('%s by %s to %s', (match, from, to, target) =>
    expect(formatPathname(translateWildcards(read(match), read(from), read(to)))).toBe(target),
  );

  test('a target whose wildcards cannot be paired is refused', () => {
    expect(() => translateWildcards(read('a:/x/f'), read('a:/x/*'), read('b:/*/*/*'))).toThrow(/do not pair/);
  });

  test('a translation never makes the name ".."', () => {
    expect(() => translateWildcards(read('a:/x./f'), read('a:/x*/f'), read('b:/y/.*/f'))).toThrow(/name "\.\."/);
  });

  test('a name matches just when the same regular expression does', () => {
    const word = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 8 });
    const agrees = (pattern, name) =>
      (matchName(pattern, name) !== undefined) === new RegExp(`^${pattern.replaceAll('*', '.*')}$`).test(name);
    fc.assert(fc.property(word('a', 'b', '*'), word('a', 'b'), agrees), { seed: 1, numRuns: 3000 });
  });

  test('a quoted star is no wildcard', () => {
    const odd = { host: 'A', directory: ['*'], file: 'a*b' };
    expect(isWild(quotedPathname(odd))).toBe(false);
    expect(literalPathname(quotedPathname(odd))).toEqual(odd);
  });
});

describe('logical hosts', () => {
  const sample = `;;; -*- Mode: LISP -*-
#| two
lines |#
(in-package :user)
(FS:SET-LOGICAL-PATHNAME-HOST "sys" :physical-host "s1" :translations
  ’(("SYS:SITE;*.*.*" "/etc/site/")
    ("**;" "ACME-UNIX:/usr/share/symbolics/rel-8-0/sys.sct/**/")))`;
  const hosts = new Map(parseTranslations(sample, 'sys.translations').map((host) => [host.name, host]));
  const translate = (text) => formatPathname(read(text, undefined, hosts));

  test.each([
    ['SYS:IO;FOO.LISP', 'ACME-UNIX:/usr/share/symbolics/rel-8-0/sys.sct/io/foo.lisp'],
    ['sys: io; sub; foo.lisp.23', 'ACME-UNIX:/usr/share/symbolics/rel-8-0/sys.sct/io/sub/foo.lisp.~23~'],
    ['SYS:IO;**;*.LISP.NEWEST', 'ACME-UNIX:/usr/share/symbolics/rel-8-0/sys.sct/io/**/*.lisp'],
    ['SYS:SITE;HOSTS.TEXT', 'S1:/etc/site/hosts.text'],
    ['SYS:SITE;', 'S1:/etc/site/'],
  ])('%s', (logical, physical) => expect(translate(logical)).toBe(physical));

  test.each([
    ['(fs:set-logical-pathname-host "S"\n :translations `(("**;" ,(f))))', /line 2: .*nothing here is evaluated/],
    ['\n(fs:set-logical-pathname-host "S"', /line 2: this "\(" is never closed/],
    ['(fs:set-logical-pathname-host "S" :translations\n\n\'(("**;" "/x/")))', /line 3: "\/x\/" needs a host/],
    ['(print 1)', /has no fs:set-logical-pathname-host/],
  ])('a fault names its line: %j', (text, message) => expect(() => parseTranslations(text, 'f')).toThrow(message));

  fuzz(
    'any input gives a pathname or a PathnameError',
    (options) => {
      const units = [
        '/',
        '.',
        '..',
        '*',
        '**',
        ':',
        ';',
        '~',
        '↔',
        'a',
        'SYS:',
        '.sct',
        '.~1~',
        '\\',
        '\0',
        '"',
        '(',
        ')',
      ];
      const text = fc.string({ unit: fc.constantFrom(...units), maxLength: 12 });
      const survives = (input, defaults) => {
        try {
          const { directory, file } = read(input, read(defaults), hosts);
          expect([...directory, file].join('')).not.toMatch(/[/\0]/);
          const pattern = read(defaults, undefined, hosts);
          translateWildcards(read(input), pattern, read(input, pattern));
        } catch (error) {
          if (!(error instanceof PathnameError)) throw error;
        }
      };
      fc.assert(fc.property(text, text, survives), options);
    },
    { runs: 2000 },
  );

  fuzz(
    'damaged translations give hosts or a PathnameError',
    fc.property(damagedText([sample]), (text) => {
      try {
        parseTranslations(text, 'f');
      } catch (error) {
        if (!(error instanceof PathnameError)) throw error;
      }
    }),
  );
});
