import { startNfsClient } from '../src/nfs/client/system.js';
import { runSystem } from '../src/rpc/system.js';

runSystem(startNfsClient);
