import { attachThread } from '../src/bus/thread.js';
import { startIpTcp } from '../src/ip/system.js';

startIpTcp(attachThread());
