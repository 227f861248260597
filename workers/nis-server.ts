import { runSystem } from '../src/rpc/system.js';
import { NisServer } from '../src/site/nis/system.js';

runSystem((context) => new NisServer(context));
