/**
 * A time from 1970 on, as the number to give `fs.utimes`, which rounds down: to a microsecond in Node.js 20 and 22, and
 * to a nanosecond in 24. So the nearest double will not do where it is too low. Whole seconds are exact in every version.
 */
export function utimesSeconds(seconds: number, microseconds: number): number {
  let time = seconds + microseconds / 1e6;
  while ((time - seconds) * 1e9 < microseconds * 1000) time *= 1 + Number.EPSILON;
  return time;
}
