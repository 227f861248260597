/** The options that put an emulator at the other end of a cable. */
import { ANY_ADDRESS, addressNumber, formatAddress, isLoopback, LOOPBACK } from '../../base/address.js';
import { shellWord } from '../../base/quoting.js';
import { addressFacing } from '../sockets/local-addresses.js';
import { parseCable, peerOf } from './settings.js';

export interface ConnectingOptions {
  qemu: string;
  /** SIMH has no stream form. */
  simh: string | undefined;
}

/** `hardware` is the address that the emulated machine should have. */
export async function connectingOptions(cable: string, hardware?: string): Promise<ConnectingOptions> {
  const ends = parseCable(cable);
  // This form gives each kind of machine its usual card, and reaches one that is built in, as a Sun's is.
  const card = `-net nic,netdev=lispm${hardware ? `,macaddr=${hardware}` : ''}`;
  if (ends.kind === 'unix') {
    const backend = `stream,id=lispm,server=off,addr.type=unix,addr.path=${ends.path.replaceAll(',', ',,')}`;
    return { qemu: `-netdev ${shellWord(backend)} ${card}`, simh: undefined };
  }
  const peer = await peerOf(ends);
  const [us, it] = isLoopback(addressNumber(peer)) ? [LOOPBACK, peer] : [addressFor(peer), ANY_ADDRESS];
  const attach = `attach xq udp:${ends.port}:${us}:${ends.localPort}`;
  return {
    qemu: `-netdev socket,id=lispm,udp=${us}:${ends.localPort},localaddr=${it}:${ends.port} ${card}`,
    simh: hardware ? `set xq mac=${hardware}; ${attach}` : attach,
  };
}

/** Behind a router, only the user knows by which address the peer reaches this machine. */
function addressFor(peer: string): string {
  const facing = addressFacing(addressNumber(peer));
  return facing ? formatAddress(facing) : 'THIS-HOST';
}

export function emulatorLines({ qemu, simh }: ConnectingOptions): string[] {
  const simhLines = simh?.split('; ').map((command) => `  SIMH: ${command}`) ?? [];
  return ['Connect an emulator to the cable:', `  QEMU: ${qemu}`, ...simhLines];
}
