/** The MOUNT protocol: version 1 (RFC 1094 appendix A), Sun's version 2, and version 3 (RFC 1813 appendix I). */
import { defineRemoteModule, defineRemoteEntry as entry } from '../../rpc/module.js';
import * as xdr from '../../xdr/index.js';
import { MOUNT_PROGRAM, status, text } from './common.js';
import { handle2 } from './nfs2.js';
import { handle3 } from './nfs3.js';

const { fixedArray, int, list, struct, uint } = xdr;

const mountEntry = struct({ host: text, directory: text });
export type MountEntry = xdr.Infer<typeof mountEntry>;

/** An export with no groups is open to every host. */
const exportEntry = struct({ directory: text, groups: list(text) });
export type ExportEntry = xdr.Infer<typeof exportEntry>;

/** POSIX's limits for a file system. Each of the last four words holds a `char` or a `short`. */
const pathLimits = struct({
  maxLinks: int,
  maxCanonicalLine: int,
  maxInput: int,
  maxName: int,
  maxPath: int,
  pipeBuffer: int,
  disablingCharacter: uint,
  unused: int,
  mask: fixedArray(int, 2),
});

const program = { name: 'MOUNT', number: MOUNT_PROGRAM, authentication: ['null', 'unix'] } as const;

const everyVersion = {
  null: entry({ number: 0 }),
  dump: entry({ number: 2, values: list(mountEntry) }),
  umnt: entry({ number: 3, arguments: text }),
  umntall: entry({ number: 4 }),
  export: entry({ number: 5, values: list(exportEntry) }),
};

const version1 = {
  ...everyVersion,
  mnt: entry({
    number: 1,
    firstAfterBoot: true,
    arguments: text,
    values: xdr.union('status', status, { OK: { file: handle2 } }, {}),
  }),
  exportall: entry({ number: 6, values: list(exportEntry) }),
};

export const mount1 = defineRemoteModule({ ...program, version: 1, entries: version1 });

export const mount2 = defineRemoteModule({
  ...program,
  version: 2,
  entries: { ...version1, pathconf: entry({ number: 7, arguments: text, values: pathLimits }) },
});

export const mount3 = defineRemoteModule({
  ...program,
  version: 3,
  entries: {
    ...everyVersion,
    mnt: entry({
      number: 1,
      firstAfterBoot: true,
      arguments: text,
      values: xdr.union('status', status, { OK: { file: handle3, flavors: xdr.array(uint) } }, {}),
    }),
  },
});
