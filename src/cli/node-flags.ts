/** The flags that every subcommand which runs a node takes. */
import { type FlagsOf, fileFlag, inGroup, listFlag, switchFlag, valueFlag } from './flag-table.js';

function port(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new Error(`takes a port from 0 to 65535, not "${text}"`);
}

export const STATE_FLAG = valueFlag("The node's state folder, in place of ~/.local/state/lispm");

export const NODE_FLAGS = {
  ...inGroup('The node:', {
    exports: listFlag('An exports file, or a folder of them'),
    namespace: fileFlag('A file of SITE, HOST and USER objects'),
    host: valueFlag("This node's name"),
    address: valueFlag('The address to listen on; 0.0.0.0 for all; A/PREFIX on a cable'),
    ethernet: fileFlag('A cable to emulators: udp:LOCALPORT:HOST:PORT or unix:PATH'),
    portmapPort: valueFlag("The portmapper's port, in place of 111", { convert: port }),
    nfsPort: valueFlag("NFS's port, in place of 2049", { convert: port }),
    state: STATE_FLAG,
  }),
  ...inGroup('Output:', {
    json: switchFlag('Print each result as one line of JSON'),
    trace: switchFlag('Print each RPC call and reply'),
    capture: fileFlag('Write the packets to this pcap file'),
  }),
};

/** For the subcommands that only serve. */
export const SERVER_FLAGS = {
  ...NODE_FLAGS,
  user: valueFlag('Give up root for this user, once the ports are bound', { group: 'The node:' }),
};

export type NodeFlags = FlagsOf<typeof NODE_FLAGS>;
