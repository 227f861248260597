import { Portmapper } from '../src/rpc/portmap/system.js';
import { runSystem } from '../src/rpc/system.js';

runSystem(Portmapper.start);
