import { ffi } from '../src/base/ffi.js';
import { runThread } from '../src/bus/thread.js';
import { startIpTcp } from '../src/ip/system.js';
import type { TimeOrders, TimeService } from '../src/site/time.js';

// It takes a moment, which is better spent before the machine is waiting.
ffi();

runThread((thread) => {
  const router = startIpTcp(thread);
  let time: Promise<TimeService> | undefined;
  thread.switchboard.offer({
    async serveTime(orders: TimeOrders): Promise<void> {
      time ??= import('../src/site/time.js').then(({ TimeService }) => new TimeService(router));
      await (await time).serve(orders);
    },
  });
});
