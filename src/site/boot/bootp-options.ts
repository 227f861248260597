/** What a BOOTP or DHCP reply tells a machine beside its address. */
import { formatAddress } from '../../base/address.js';
import { textToBytes } from '../../base/bytes.js';
import { type BootpRequest, numberBytes, OPTION, type Option, packOptions } from './bootp-message.js';
import type { BootHost } from './hosts.js';

/** Sun's vendor options, in dhcp_inittab(4). */
const SUN = { rootOptions: 1, rootAddress: 2, rootServer: 3, rootPath: 4 } as const;

export interface Surroundings {
  readonly server: { readonly name: string; readonly address: number };
  readonly mask: number | undefined;
  readonly router: number | undefined;
}

export function textOption({ options }: BootpRequest, code: number): string {
  return options.get(code)?.toString('latin1') ?? '';
}

/** Leaves out those that have no value. */
export function optionList(...options: [code: number, value: Uint8Array | string | number | undefined][]): Option[] {
  return options.flatMap(([code, value]): Option[] => {
    if (value === undefined || value === '') return [];
    if (typeof value === 'number') return [[code, numberBytes(value)]];
    return [[code, typeof value === 'string' ? textToBytes(value) : value]];
  });
}

/** Option 16, the swap server, is never sent: NetBSD would take it for the server of its root. */
export function hostOptions(host: BootHost, request: BootpRequest, around: Surroundings): Option[] {
  const isSun = textOption(request, OPTION.vendorClass).startsWith('SUNW.');
  return optionList(
    [OPTION.mask, around.mask],
    [OPTION.router, around.router],
    [OPTION.rootPath, rootPath(host)],
    [OPTION.hostName, host.name],
    [OPTION.nisDomain, host.nisDomain],
    [OPTION.vendor, isSun ? sunOptions(host, around) : undefined],
  );
}

/** In the form that Linux takes, `[SERVER:]PATH[,OPTIONS]`. With no server, a client asks the one that answered. */
export function rootPath({ parameters }: BootHost): string | undefined {
  const root = parameters.get('root');
  if (!root) return undefined;
  const options = parameters.get('rootopts')?.path;
  return `${root.server ? `${formatAddress(root.server.address)}:` : ''}${root.path}${options ? `,${options}` : ''}`;
}

function sunOptions({ parameters }: BootHost, around: Surroundings): Buffer | undefined {
  const root = parameters.get('root');
  if (!root) return undefined;
  const { name, address } = root.server ?? around.server;
  const options = optionList(
    [SUN.rootAddress, address],
    [SUN.rootServer, name],
    [SUN.rootPath, root.path],
    [SUN.rootOptions, parameters.get('rootopts')?.path],
  );
  return packOptions(options, Number.POSITIVE_INFINITY).bytes;
}
