// A UDP relay on loopback, for one client, that loses, repeats and reorders datagrams in both directions.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { LOOPBACK } from '../raw/connection.js';
import { seeded } from './random.js';

const PERCENT = 10;
const LONGEST_DELAY = 60;

export async function startRelay(serverPort, seed) {
  const random = seeded(seed);
  const counts = { seen: 0, lost: 0, repeated: 0, delayed: 0 };
  const socket = createSocket('udp4').bind(0, LOOPBACK);
  await once(socket, 'listening');
  let clientPort;
  let open = true;

  socket.on('message', (datagram, { port }) => {
    if (port !== serverPort) clientPort = port;
    const forward = () => open && socket.send(datagram, port === serverPort ? clientPort : serverPort, LOOPBACK);
    const forwardLate = () => setTimeout(forward, random.below(LONGEST_DELAY));
    const fate = ['lost', 'repeated', 'delayed'][Math.floor(random.below(100) / PERCENT)];
    counts.seen++;
    if (fate) counts[fate]++;
    if (!fate || fate === 'repeated') forward();
    if (fate === 'repeated' || fate === 'delayed') forwardLate();
  });

  function close() {
    open = false;
    socket.close();
  }
  return { port: socket.address().port, counts, close };
}
