// Writes the shipped worlds: node tools/build-worlds.js [FOLDER]   (after npm run build; the default is images/)
import { writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { encodeWorld, shippedWorld } from '#src/machine/world.js';

const SYSTEMS = { 3600: [], ivory: ['RPC'] };
const [folder] = process.argv.slice(2);

for (const [machine, systems] of Object.entries(SYSTEMS)) {
  const path = folder ? join(folder, basename(shippedWorld(machine))) : shippedWorld(machine);
  writeFileSync(path, encodeWorld({ machine, systems, namespace: '', variables: {}, exports: [], site: {} }));
}
