// Runs the JavaScript examples of a page of the manual, each as a program of its own in a scratch folder.
//
//   testExamples('docs/client.md', { async prepare(folder) { ... }, prelude: 'const node = ...', epilogue: '...' });
//
// Every block fenced as `js` is run, and must end by itself with status 0. A comment `// => text` says that the
// program prints that line: the lines that it prints must be just those, in order. `prepare` fills the folder and
// starts peers. `prelude` and `epilogue` go round each block that does not call `boot` itself. `rewrite(code,
// folder)` may put real paths and ports in place of those on the page.
import { execFile } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { scratchFolder } from './node.js';

const PROJECT = fileURLToPath(new URL('../..', import.meta.url));

export function testExamples(page, { prepare, prelude = '', epilogue = '', rewrite = (code) => code } = {}) {
  const text = readFileSync(`${PROJECT}${page}`, 'utf8');
  const blocks = [...text.matchAll(/^```js\n([\s\S]*?)^```$/gm)];
  if (blocks.length === 0) throw new Error(`${page} has no examples.`);
  for (const { 1: code, index } of blocks) {
    test(`the example at ${page}:${text.slice(0, index).split('\n').length}`, async () => {
      const folder = scratchFolder();
      mkdirSync(`${folder}/node_modules`);
      symlinkSync(PROJECT, `${folder}/node_modules/lispm-node`);
      await prepare?.(folder);
      const program = /\bboot\(/.test(code) ? code : `${prelude}\n${code}\n${epilogue}`;
      writeFileSync(`${folder}/example.mjs`, rewrite(program, folder));
      const options = { cwd: folder, timeout: 50_000, env: { PATH: process.env.PATH, HOME: folder } };
      const { stdout } = await promisify(execFile)(process.execPath, ['example.mjs'], options);
      const promised = [...rewrite(code, folder).matchAll(/\/\/ => (.*)/g)].map(([, line]) => `${line}\n`);
      expect(stdout).toBe(promised.join(''));
    });
  }
}
