#!/usr/bin/env node
/** The build puts this in the place of main.js, whose own code it makes into main.cjs. */
import { fileURLToPath } from 'node:url';
import { loadBundle } from '../base/bundle-loader.js';

loadBundle(fileURLToPath(new URL('main.cjs', import.meta.url)));
