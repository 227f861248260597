/** A device's two numbers as one, as Linux packs them. */
import type { DeviceNumber } from './volume.js';

export function packDevice({ major, minor }: DeviceNumber): number {
  return ((minor & 0xff) | (major << 8) | ((minor & ~0xff) << 12)) >>> 0;
}

export function unpackDevice(device: number): DeviceNumber {
  if (process.platform === 'darwin') return { major: device >>> 24, minor: device & 0xffffff };
  return { major: (device >>> 8) & 0xfff, minor: (device & 0xff) | ((device >>> 12) & 0xfff00) };
}
