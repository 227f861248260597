/** The user properties of a machine that boots from the network. They are checked when the Boot Server loads. */
import { absolutePath, name, remoteLocation, type ValueType } from './values.js';

const HOST = { classes: ['HOST'], checkedOnUse: true } as const;
const HOST_OR_SITE = { classes: ['HOST', 'SITE'], checkedOnUse: true } as const;

const location: ValueType<{ readonly host: string | undefined; readonly path: string }> = {
  syntax: '[HOST:]PATH',
  expected: 'a path that starts with "/", or HOST:/PATH (in double quotes if it has spaces)',
  parse(words) {
    const path = absolutePath('PATH').parse(words);
    return path === undefined ? remoteLocation.parse(words) : { host: undefined, path };
  },
};

export const BOOT_PROPERTIES = {
  'BOOT-DIRECTORY': {
    ...HOST_OR_SITE,
    type: absolutePath('DIRECTORY'),
    documentation: "The folder that this node's Boot Server serves by TFTP, unless --netboot names another.",
  },
  'BOOT-FILE': {
    ...HOST_OR_SITE,
    type: name('FILE'),
    documentation: "The file in the Boot Server's folder that a diskless host loads first.",
  },
  'BOOT-IPXE-FILE': {
    ...HOST_OR_SITE,
    type: name('FILE'),
    documentation: 'The file that a diskless host is given in place of BOOT-FILE when it is iPXE that asks.',
  },
  'BOOT-NETMASK': {
    ...HOST_OR_SITE,
    type: name('MASK'),
    documentation: "The subnet mask that a diskless host is told. The default is this node's own on that network.",
  },
  'BOOT-ROOT': {
    ...HOST,
    type: location,
    documentation:
      "A diskless host's root directory. If it is on this node, it is exported to that host alone, writable and " +
      'with root unsquashed.',
  },
  'BOOT-ROOT-OPTIONS': {
    ...HOST_OR_SITE,
    type: name('OPTIONS'),
    documentation: 'The options with which Linux or Solaris mounts its root, such as vers=3,tcp.',
  },
  'BOOT-ROUTER': {
    ...HOST_OR_SITE,
    type: name('HOST'),
    documentation: 'The default router that a diskless host is told. Without it, the host is told of none.',
  },
  'BOOT-SWAP': {
    ...HOST,
    type: location,
    documentation: "A diskless host's swap file. It is exported as BOOT-ROOT is.",
  },
} as const;
