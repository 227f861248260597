/** What the namespace says of a machine that boots. A namespace opens unchecked, so the checks are here. */
import { parseAddress } from '../../../base/address.js';
import { textByteLength } from '../../../base/bytes.js';
import { errorMessage, LispmError } from '../../../base/errors.js';
import { HARDWARE_ADDRESS_FORM, parseHardware } from '../../../base/hardware-address.js';
import { BOOT_PROPERTIES } from '../../../namespace/boot-properties.js';
import { quoted } from '../../../namespace/error.js';
import { attributeValues, describeObject, type NamespaceObject, propertyValues } from '../../../namespace/object.js';
import type { PropertyValue } from '../../../namespace/properties.js';
import type { Host, Settings } from '../../../namespace/settings.js';
import { canonical } from '../../../namespace/syntax.js';
import { MAX_BOOT_FILE_BYTES } from '../bootp-message.js';
import { MAX_PARAMETER_PATH_BYTES } from '../bootparams-protocol.js';
import { type BootHost, type BootParameter, NO_SERVER } from '../hosts.js';
import type { NameLookup } from './name-lookup.js';

type BootProperty = keyof typeof BOOT_PROPERTIES;

export type HostSettings = Omit<BootHost, 'name' | 'aliases' | 'hardware' | 'addresses'>;

export function objectError(object: NamespaceObject, fault: string): LispmError {
  return new LispmError('EINVAL', `The Boot Server cannot use the namespace: in ${describeObject(object)}, ${fault}.`);
}

export function hardwareAddresses({ object }: Host): string[] {
  const lines = object ? attributeValues(object, 'ADDRESS') : [];
  return lines.flatMap(([network = '', address = '']) => {
    if (!object || canonical(network) !== 'ETHERNET') return [];
    const hardware = parseHardware(address);
    if (!hardware) throw objectError(object, `ADDRESS ETHERNET takes ${HARDWARE_ADDRESS_FORM}, not ${quoted(address)}`);
    return [hardware];
  });
}

/** Checks a host's boot properties, and says whether it has any that only a machine that boots can use. */
export function checkProperties(object: NamespaceObject): boolean {
  const given = (Object.keys(BOOT_PROPERTIES) as BootProperty[]).filter((name) => {
    if (attributeValues(object, name).length > 0) throw objectError(object, `write USER-PROPERTY in front of ${name}`);
    return ownProperty(object, name) !== undefined;
  });
  return given.some((name) => name !== 'BOOT-DIRECTORY');
}

function ownProperty<Name extends BootProperty>(object: NamespaceObject, name: Name): PropertyValue<Name> | undefined {
  let values: PropertyValue<Name>[];
  try {
    values = propertyValues(object, name);
  } catch (error) {
    throw objectError(object, `${name} ${errorMessage(error)}`);
  }
  const classes: readonly string[] = BOOT_PROPERTIES[name].classes;
  if (values.length > 1) throw objectError(object, `${name} is given twice`);
  if (values.length > 0 && !classes.includes(object.class)) throw objectError(object, `${name} belongs on a HOST`);
  return values[0];
}

/** Takes 255.255.255.0 and 0xffffff00. */
export function parseNetmask(text: string): number | undefined {
  const mask = /^0x[\da-f]{8}$/i.test(text) ? Number(text) : parseAddress(text);
  return mask !== undefined && (~mask & (~mask + 1)) === 0 ? mask : undefined;
}

/** The settings of one machine: its own, or else its site's. It need not be in the namespace. */
export async function hostSettings(settings: Settings, hostName: string, names: NameLookup): Promise<HostSettings> {
  const objects = [settings.findHost(hostName)?.object, settings.site(hostName)].flatMap((object) => object ?? []);

  /** `convert` is given a function that refuses the value. */
  async function read<Name extends BootProperty, Result>(
    name: Name,
    convert: (value: PropertyValue<Name>, refuse: (fault: string) => never) => Result | Promise<Result>,
  ): Promise<Result | undefined> {
    for (const object of objects) {
      const value = ownProperty(object, name);
      const refuse = (fault: string): never => {
        throw objectError(object, `${name} ${fault}`);
      };
      if (value !== undefined) return convert(value, refuse);
    }
    return undefined;
  }

  const file = (name: 'BOOT-FILE' | 'BOOT-IPXE-FILE') =>
    read(name, (text, refuse) =>
      textByteLength(text) > MAX_BOOT_FILE_BYTES ? refuse(`is over BOOTP's ${MAX_BOOT_FILE_BYTES} bytes`) : text,
    );
  const location = (name: 'BOOT-ROOT' | 'BOOT-SWAP') =>
    read(name, async ({ host, path }, refuse): Promise<BootParameter> => {
      if (textByteLength(path) > MAX_PARAMETER_PATH_BYTES) refuse(`is over ${MAX_PARAMETER_PATH_BYTES} bytes long`);
      const server = host === undefined ? undefined : await names.server(host);
      return server === 'unknown' ? refuse(`names the server ${host}, which has no address`) : { server, path };
    });
  const parameters: [string, BootParameter | undefined][] = [
    ['root', await location('BOOT-ROOT')],
    ['swap', await location('BOOT-SWAP')],
    ['rootopts', await read('BOOT-ROOT-OPTIONS', (path) => ({ server: NO_SERVER, path }))],
  ];
  return {
    file: await file('BOOT-FILE'),
    ipxeFile: await file('BOOT-IPXE-FILE'),
    router: await read(
      'BOOT-ROUTER',
      async (name, refuse) => (await names.addressesOf(name))[0] ?? refuse(`names ${name}, which has no address`),
    ),
    netmask: await read(
      'BOOT-NETMASK',
      (text, refuse) => parseNetmask(text) ?? refuse(`takes a mask such as 255.255.255.0, not ${quoted(text)}`),
    ),
    nisDomain: settings.property(hostName, 'YP-DOMAIN-NAME'),
    parameters: new Map(parameters.flatMap(([key, value]) => (value ? [[key, value]] : []))),
  };
}
