// What Open Genera asks of its host, by the public set-up guides: the time by broadcast, then NFS 2 over UDP.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { mount } from '../../tools/raw/mount.js';

const SECONDS_FROM_1900 = 2_208_988_800;
/** Genera's anonymous user is −2. */
const ANONYMOUS = { uid: 4_294_967_294, gid: 4_294_967_294, gids: [] };

/** The reply and its source, or null. It asks again meanwhile, as Genera does. */
export async function askByUdp(address, port, patience = 8000) {
  const socket = createSocket('udp4');
  await once(socket.bind(0), 'listening');
  socket.setBroadcast(true);
  const asking = setInterval(() => socket.send('', port, address), 200);
  const [reply, from] = await once(socket, 'message', { signal: AbortSignal.timeout(patience) }).catch(() => []);
  clearInterval(asking);
  socket.close();
  if (!reply) return null;
  return { from: from.address, value: port === 37 ? reply.readUInt32BE() - SECONDS_FROM_1900 : String(reply) };
}

/** Runs `steps` with the host's `/` mounted. */
export async function withRootMounted(steps, { to = '10.0.0.1', from = '10.0.0.2' } = {}) {
  const nfs = (await mount('/', { version: 2, transport: 'udp', to, from })).as(ANONYMOUS);
  const split = async (path) => ({
    directory: await nfs.walk(path.slice(0, path.lastIndexOf('/'))),
    name: path.slice(path.lastIndexOf('/') + 1),
  });
  const genera = {
    nfs,
    list: async (path) => (await nfs.list(await nfs.walk(path))).map(({ name }) => name).sort(),
    read: async (path) => String(await nfs.read(await nfs.walk(path), 0, 8192)),
    rename: async (old, path) => nfs.call('rename', { from: await split(old), to: await split(path) }),
    remove: async (path) => nfs.call('remove', await split(path)),
    async write(path, text) {
      const { directory, name } = await split(path);
      await nfs.write(await nfs.create(directory, name), 0, Buffer.from(text));
    },
    outcome: (promise) =>
      promise.then(
        () => 'OK',
        (error) => error.code,
      ),
  };
  return steps(genera).finally(() => nfs.close());
}
