/**
 * Loads the CommonJS bundles that the build makes, with the bytecode that it saved beside each. Compiling them would
 * otherwise be much of the time that a thread takes to start. Bytecode from another Node.js is passed over.
 */
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { Script } from 'node:vm';

const loaded = new Map<string, { exports: unknown }>();

/** Each takes milliseconds in every thread that imports it, and most of them never use it. */
const SLOW_TO_LOAD = /^node:(child_process|crypto|dgram|dns\/promises|net|zlib)$/;

/** A module that is loaded when an export is first read. A bundle reads an export each time that it uses it. */
function lazily(load: () => Record<string | symbol, unknown>): object {
  const get = (_: object, key: string | symbol, exports: object): unknown => {
    const value = load()[key];
    Object.defineProperty(exports, key, { value });
    return value;
  };
  return Object.create(new Proxy({}, { get }));
}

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
  const require = (name: string): unknown => {
    if (name.startsWith('.')) return loadBundle(join(dirname(file), name));
    return SLOW_TO_LOAD.test(name) ? lazily(() => requirePackage(name)) : requirePackage(name);
  };
  compileBundle(file, bytecode).runInThisContext()(module.exports, require, module, file);
  return module.exports;
}
