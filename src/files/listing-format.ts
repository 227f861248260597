/** A file's mode and dates as `ls -l` writes them. */
import type { FileType } from '../nfs/protocol/index.js';

const TYPE_LETTERS: Record<FileType, string> = {
  regular: '-',
  directory: 'd',
  symlink: 'l',
  block: 'b',
  character: 'c',
  fifo: 'p',
  socket: 's',
  none: '?',
};

export function modeLetters(type: FileType, mode: number): string {
  const [special = 0, ...classes] = [9, 6, 3, 0].map((shift) => (mode >> shift) & 7);
  const letters = classes.map((bits, i) => {
    const marks = special & (4 >> i) ? (i < 2 ? 'Ss' : 'Tt') : '-x';
    return `${bits & 4 ? 'r' : '-'}${bits & 2 ? 'w' : '-'}${marks[bits & 1]}`;
  });
  return TYPE_LETTERS[type] + letters.join('');
}

/** In this machine's time zone: "1990-06-01 13:14:15". */
export function localTime(milliseconds: number): string {
  const time = new Date(Math.round(milliseconds));
  return new Date(time.getTime() - time.getTimezoneOffset() * 60_000).toISOString().slice(0, 19).replace('T', ' ');
}
