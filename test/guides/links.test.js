import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const PROJECT = new URL('../../', import.meta.url);
const manual = readdirSync(new URL('docs', PROJECT), { recursive: true }).filter((name) => name.endsWith('.md'));
const prose = (url) => readFileSync(url, 'utf8').replace(/^```[\s\S]*?^```/gm, '');

/** As GitHub makes them from the headings. */
const anchors = (url) =>
  [...prose(url).matchAll(/^#+ (.*)/gm)].map(
    ([, heading]) =>
      `#${heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-')}`,
  );

test('every link in the manual leads to a file, and to a heading that the file has', () => {
  const links = ['README.md', 'CONTRIBUTING.md', ...manual.map((name) => `docs/${name}`)].flatMap((page) =>
    [...prose(new URL(page, PROJECT)).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)].map(([, link]) => ({ page, link })),
  );
  const isBroken = ({ page, link }) => {
    const url = new URL(link, new URL(page, PROJECT));
    return !existsSync(url) || (url.hash !== '' && !anchors(url).includes(url.hash));
  };
  expect(links).toContainEqual({ page: 'docs/getting-started.md', link: 'guides/boot-a-sun.md' });
  expect(links.filter(isBroken)).toEqual([]);
});
