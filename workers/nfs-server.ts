import { libc } from '../src/base/libc.js';
import { startNfsServer } from '../src/nfs/server/system.js';
import { runSystem } from '../src/rpc/system.js';

// It takes a moment, which is better spent before the machine is waiting.
libc();

runSystem(startNfsServer);
