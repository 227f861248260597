import { parseAddress } from '../../base/address.js';
import { HARDWARE_ADDRESS_FORM, parseHardware } from '../../base/hardware-address.js';
import { isHostAddress } from '../../site/boot/hosts.js';
import { defineSubcommand, type FlagsOf, fileFlag, inGroup } from '../flag-table.js';
import { SERVER_FLAGS } from '../node-flags.js';
import { SERVICE_FLAGS } from '../serve-flags.js';

/** A flag that describes the one machine. Given twice, it would seem to describe a second, so that is refused. */
function machineFlag(describe: string, expected: string, isGood: (text: string) => boolean) {
  const flag = fileFlag(describe);
  const read = (texts: string[]): string => {
    const text = flag.read(texts);
    if (!isGood(text)) throw new Error(`takes ${expected}, not "${text}"`);
    return text;
  };
  return { ...flag, read };
}

const isAddress = (text: string): boolean => isHostAddress(parseAddress(text) ?? 0);
const ADDRESS_FORM = 'an IPv4 address such as 192.0.2.3';

const FLAGS = {
  ...inGroup('The machine to boot:', {
    mac: machineFlag('Its Ethernet address', HARDWARE_ADDRESS_FORM, (text) => parseHardware(text) !== undefined),
    ip: machineFlag('The Internet address to give it', ADDRESS_FORM, isAddress),
    name: machineFlag('Its name, in place of "diskless"', "a host's name", (text) => /^\w[\w.-]{0,254}$/.test(text)),
    file: fileFlag('Its boot file, in DIR'),
    root: fileFlag('Its root directory, to export to it alone'),
    swap: fileFlag('Its swap file, to export to it alone'),
    router: machineFlag('Its default router', ADDRESS_FORM, isAddress),
  }),
  ...SERVICE_FLAGS,
  ...SERVER_FLAGS,
};

export type NetbootFlags = FlagsOf<typeof FLAGS>;

export const subcommand = defineSubcommand({
  operands: 'DIR',
  count: [1, 1],
  flags: FLAGS,
  examples: [
    'lispm netboot tftp --mac 52:54:00:12:34:56 --ip 192.0.2.3 --root root \\',
    '      --ethernet udp:5001:127.0.0.1:5002 --address 192.0.2.1/24',
    'sudo lispm netboot tftp --mac 52:54:00:12:34:56 --ip 192.0.2.3 \\',
    '      --file pxelinux.0 --root root',
    'sudo lispm netboot tftp --mac 8:0:20:1:2:3 --ip 192.0.2.3 --name sun3 \\',
    '      --file netboot --root sun3/root --swap sun3/swap',
  ],
  run: async (flags, [folder], screen) => (await import('../netboot.js')).netboot(folder as string, flags, screen),
});
