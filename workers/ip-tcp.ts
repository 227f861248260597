import { attachThread } from '../src/bus/thread.js';
import { startIpTcp } from '../src/ip/system.js';
import type { TimeOrders, TimeService } from '../src/site/time.js';

const thread = attachThread();
const router = startIpTcp(thread);

let time: Promise<TimeService> | undefined;
thread.switchboard.offer({
  async serveTime(orders: TimeOrders): Promise<void> {
    time ??= import('../src/site/time.js').then(({ TimeService }) => new TimeService(router));
    await (await time).serve(orders);
  },
});
