import { startNames } from '../src/names/system.js';
import { Portmapper } from '../src/rpc/portmap/system.js';
import { runSystem } from '../src/rpc/system.js';

runSystem(Portmapper.start, startNames);
