/** Most of what disk threads answer is files' statuses. Sent field by field, one costs as much as its system call. */
import { type Layout, unboxed } from '../../bus/mailbox.js';
import type { Time } from '../file-system.js';
import { type FileStatus, MODE_BITS, typeOf } from './status.js';

const NO_TIME: Time = { seconds: -1, nanoseconds: 0 };

function putTime({ seconds, nanoseconds }: Time, words: Float64Array, at: number): void {
  words[at] = seconds;
  words[at + 1] = nanoseconds;
}

function timeAt(words: Float64Array, at: number): Time {
  return { seconds: unboxed(words[at]), nanoseconds: unboxed(words[at + 1]) };
}

export const STATUS_LAYOUT: Layout<FileStatus> = {
  length: 19,

  fits: (value) => 'ctime' in value && 'mount' in value,

  put(status, words, at) {
    words[at] = MODE_BITS[status.type] | status.mode;
    words[at + 1] = status.nlink;
    words[at + 2] = status.uid;
    words[at + 3] = status.gid;
    words[at + 4] = status.size;
    words[at + 5] = status.used;
    words[at + 6] = status.rdev.major;
    words[at + 7] = status.rdev.minor;
    putTime(status.atime, words, at + 8);
    putTime(status.mtime, words, at + 10);
    putTime(status.ctime, words, at + 12);
    words[at + 14] = status.inode;
    putTime(status.birth ?? NO_TIME, words, at + 15);
    words[at + 17] = status.device;
    words[at + 18] = status.mount;
  },

  take: (words, at) => ({
    type: typeOf(unboxed(words[at])),
    mode: unboxed(words[at]) & 0o7777,
    nlink: unboxed(words[at + 1]),
    uid: unboxed(words[at + 2]),
    gid: unboxed(words[at + 3]),
    size: unboxed(words[at + 4]),
    used: unboxed(words[at + 5]),
    rdev: { major: unboxed(words[at + 6]), minor: unboxed(words[at + 7]) },
    atime: timeAt(words, at + 8),
    mtime: timeAt(words, at + 10),
    ctime: timeAt(words, at + 12),
    inode: unboxed(words[at + 14]),
    birth: words[at + 15] === NO_TIME.seconds ? undefined : timeAt(words, at + 15),
    device: unboxed(words[at + 17]),
    mount: unboxed(words[at + 18]),
  }),
};
