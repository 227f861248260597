import { NFS2_UNCHANGED, type Time2 } from '../../protocol/index.js';
import { refusal } from '../volume/errors.js';

/** Both versions count seconds from 1970 in 32 unsigned bits. */
export function wireTime(milliseconds: number): Time2 {
  const total = Math.round(milliseconds * 1000);
  const seconds = Math.floor(total / 1e6);
  if (seconds < 0 || seconds >= NFS2_UNCHANGED) throw refusal('EINVAL', 'NFS holds only dates from 1970 to 2106');
  return { seconds, microseconds: total % 1e6 };
}
