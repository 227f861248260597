/**
 * Loads the CommonJS bundles that the build makes, with the bytecode that it saved beside each. Compiling them would
 * otherwise be much of the time that a short command takes. Bytecode from another Node.js is passed over.
 */
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { Script } from 'node:vm';

const loaded = new Map<string, { exports: unknown }>();

export function bytecodeFile(bundle: string): string {
  return `${bundle}.${process.version}-${process.arch}.bytecode`;
}

export function compileBundle(file: string, cachedData?: Buffer): Script {
  const source = readFileSync(file, 'utf8');
  return new Script(`(function (exports, require, module, __filename) {${source}\n})`, { filename: file, cachedData });
}

export function loadBundle(file: string): unknown {
  const known = loaded.get(file);
  if (known) return known.exports;
  const module = { exports: {} };
  loaded.set(file, module);
  const bytecode = existsSync(bytecodeFile(file)) ? readFileSync(bytecodeFile(file)) : undefined;
  const requirePackage = createRequire(file);
  const require = (name: string): unknown =>
    name.startsWith('.') ? loadBundle(join(dirname(file), name)) : requirePackage(name);
  compileBundle(file, bytecode).runInThisContext()(module.exports, require, module, file);
  return module.exports;
}
