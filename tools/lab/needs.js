// What the real peers need of this machine, and whether it has it.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

const inPath = (name) => ['/usr/sbin', '/usr/bin', '/sbin', '/bin'].some((bin) => existsSync(`${bin}/${name}`));
const present = (file) => (file.startsWith('/') ? existsSync(file) : inPath(file));

/** Debian's packages, each with a file that shows it to be installed. */
export const PACKAGES = {
  acl: 'setfacl',
  bindfs: 'bindfs',
  bootpc: 'bootpc',
  bsdutils: 'script',
  'btrfs-progs': 'mkfs.btrfs',
  'busybox-static': 'busybox',
  'dnsmasq-base': 'dnsmasq',
  e2fsprogs: 'mkfs.ext4',
  fuse3: 'fusermount3',
  gcc: 'cc',
  git: 'git',
  iproute2: 'ip',
  'ipxe-qemu': '/usr/lib/ipxe/qemu/pxe-e1000.rom',
  'klibc-utils': '/usr/lib/klibc/bin/nfsmount',
  kmod: 'modprobe',
  'libc6-dev': '/usr/include/stdio.h',
  'libfuse3-dev': '/usr/include/fuse3/fuse.h',
  'libnfs-utils': 'nfs-cp',
  'libtirpc-dev': '/usr/include/tirpc/rpc/rpc.h',
  netbase: '/etc/rpc',
  'nfs-common': 'showmount',
  'nfs-ganesha': 'ganesha.nfsd',
  'nfs-ganesha-vfs': '/etc/ganesha/vfs.conf',
  nftables: 'nft',
  packit: 'packit',
  'pkg-config': 'pkg-config',
  pxelinux: '/usr/lib/PXELINUX/pxelinux.0',
  python3: 'python3',
  'qemu-system-arm': 'qemu-system-arm',
  'qemu-system-x86': 'qemu-system-x86_64',
  quota: 'setquota',
  rpcbind: 'rpcbind',
  'rpcsvc-proto': 'rpcgen',
  sqlite3: 'sqlite3',
  'squashfs-tools': 'mksquashfs',
  squashfuse: 'squashfuse',
  strace: 'strace',
  sudo: 'sudo',
  'syslinux-common': '/usr/lib/syslinux/modules/bios/ldlinux.c32',
  'tftp-hpa': 'tftp',
  tmux: 'tmux',
  tshark: 'tshark',
  'u-boot-qemu': '/usr/lib/u-boot/qemu_arm/u-boot.bin',
  'user-mode-linux': 'linux.uml',
  whois: 'mkpasswd',
  'yp-tools': 'ypcat',
  'ypbind-mt': 'ypbind',
  ypserv: 'ypserv',
};

/** Programs that Debian lacks or has too old, which come from conda-forge. `.ci/run` installs them in CONDA_PREFIX. */
export const CONDA_PACKAGES = ['rclone'];
export const CONDA_PREFIX = '/opt/lispm-peers';

/** The path of such a program: ours, or one that this machine has by other means. */
export const condaProgram = (name) => [`${CONDA_PREFIX}/bin/${name}`, `/usr/local/bin/${name}`].find(existsSync);

/** Needs that are made of others. */
const GROUPS = {
  host: ['root', 'iproute2', 'namespaces'],
  ganesha: ['host', 'rpcbind', 'nfs-common', 'nfs-ganesha', 'nfs-ganesha-vfs'],
  linux: ['host', 'tap', 'user-mode-linux', 'kmod', 'busybox-static', 'nfs-common', 'rpcbind', 'cc'],
  uboot: ['host', 'tap', 'qemu-system-arm', 'u-boot-qemu', 'python3'],
  pxe: ['host', 'qemu-system-x86', 'ipxe-qemu', 'pxelinux', 'syslinux-common', 'klibc-utils', 'busybox-static', 'kmod'],
  nis: ['host', 'rpcbind', 'ypserv', 'ypbind-mt', 'yp-tools'],
  rpcgen: ['rpcsvc-proto', 'libtirpc-dev', 'cc'],
  cc: ['gcc', 'libc6-dev'],
};

const worksIsolated = (...command) =>
  spawnSync('unshare', ['--net', '--mount', '--pid', '--fork', '--mount-proc', ...command]).status === 0;

const ABILITIES = {
  root: ['root', () => process.getuid() === 0],
  namespaces: ['network namespaces', () => worksIsolated('ip', 'link', 'add', 'lan', 'type', 'bridge')],
  tap: ['tap devices', () => worksIsolated('ip', 'tuntap', 'add', 'tap0', 'mode', 'tap')],
};

/** The first of the needs that this machine lacks, in words, or undefined if it has them all. */
export function firstLacking(needs) {
  for (const need of needs) {
    const lack = lacking(need);
    if (lack) return lack;
  }
  return undefined;
}

function lacking(need) {
  if (need in GROUPS) return firstLacking(GROUPS[need]);
  if (need in PACKAGES) return present(PACKAGES[need]) ? undefined : `the Debian package ${need}`;
  if (CONDA_PACKAGES.includes(need)) return condaProgram(need) ? undefined : `${need} from conda-forge`;
  if (!(need in ABILITIES)) throw new Error(`"${need}" is not a need that tools/lab/needs.js knows.`);
  const [words, works] = ABILITIES[need];
  return works() ? undefined : words;
}

/** For a tool: ends the process with one line if the machine lacks a need. */
export function requireOfMachine(needs) {
  const lack = firstLacking(needs);
  if (!lack) return;
  console.error(`This needs ${lack}. The script .ci/run installs every package that the tools use.`);
  process.exit(1);
}
