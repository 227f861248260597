/** The kinds of file system that need a word. One that is not local may wait for a server in any call. */

export interface Kind {
  /** As /proc/self/mountinfo has it. */
  readonly names: readonly string[];
  /** What the kernel has cached of a file's attributes can be had without waiting. */
  readonly isLocal?: boolean;
  /** Its data is in memory too. */
  readonly isMemory?: boolean;
  /** A file's birth time never changes, and a directory's change time always follows its names. */
  readonly hasTrueTimes?: boolean;
  /** statfs(2) gives an id that is stored on the disk. */
  readonly hasLastingId?: boolean;
  /** A snapshot has its source's inodes and birth times, and may be given the device number of a deleted one. */
  readonly hasSnapshots?: boolean;
  readonly isOverlay?: boolean;
  /** Its files may be numbered as they are met, so that after a remount a number is another file's. */
  readonly mayRenumber?: boolean;
  /** Through these a client could read this very process. */
  readonly isKernel?: boolean;
}

const DISK = { isLocal: true, hasTrueTimes: true };
const FUSE = { names: ['fuse', 'fuseblk'], mayRenumber: true };

/** By the magic number of statfs(2). */
const KINDS = new Map<number, Kind>([
  [0xef53, { names: ['ext2', 'ext3', 'ext4'], ...DISK, hasLastingId: true }],
  [0x58465342, { names: ['xfs'], ...DISK }],
  [0xf2f52010, { names: ['f2fs'], ...DISK }],
  [0x9123683e, { names: ['btrfs'], ...DISK, hasLastingId: true, hasSnapshots: true }],
  [0x2fc12fc1, { names: ['zfs'], ...DISK, hasLastingId: true }],
  [0x01021994, { names: ['tmpfs'], ...DISK, isMemory: true }],
  [0x73717368, { names: ['squashfs'], ...DISK }],
  [0xe0f5e1e2, { names: ['erofs'], ...DISK }],
  [0x9660, { names: ['iso9660'], ...DISK }],
  [0x794c7630, { names: ['overlay'], isLocal: true, isOverlay: true }],
  [0x65735546, FUSE],
  // Only FUSE goes without statfs(2).
  [0, FUSE],
  [0x4d44, { names: ['vfat', 'msdos'], mayRenumber: true }],
  [0x2011bab0, { names: ['exfat'], mayRenumber: true }],
  [0x786f4256, { names: ['vboxsf'], mayRenumber: true }],
  [0x858458f6, { names: ['ramfs'], mayRenumber: true }],
  [0x9fa0, { names: ['proc'], isKernel: true }],
  [0x62656572, { names: ['sysfs'], isKernel: true }],
]);

const OTHER: Kind = { names: [] };

export function kindOf(magic: number): Kind {
  return (process.platform === 'linux' && KINDS.get(magic)) || OTHER;
}

export function kindNamed(name: string): Kind {
  return [...KINDS.values()].find(({ names }) => names.includes(name)) ?? OTHER;
}
