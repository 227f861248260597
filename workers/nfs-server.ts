import { startNfsServer } from '../src/nfs/server/system.js';
import { runSystem } from '../src/rpc/system.js';

runSystem(startNfsServer);
