/** Ethernet addresses as people write them. */

export const HARDWARE_ADDRESS_FORM = 'an Ethernet address such as 08:00:20:01:02:03';

export function formatHardware(bytes: Uint8Array): string {
  return [...bytes].map((byte) => byte.toString(16).padStart(2, '0')).join(':');
}

/** Takes `8:0:20:1:2:3`, `08-00-20-01-02-03`, `0800.2001.0203` and `080020010203`, in either letter case. */
export function parseHardware(text: string): string | undefined {
  const separated = /^[\da-f]{1,2}([:-][\da-f]{1,2}){5}$/i.test(text);
  const packed = /^([\da-f]{4}\.?){2}[\da-f]{4}$/i.test(text);
  if (!separated && !packed) return undefined;
  const bytes = separated
    ? Uint8Array.from(text.split(/[:-]/), (digits) => Number.parseInt(digits, 16))
    : Buffer.from(text.replaceAll('.', ''), 'hex');
  // No card has a multicast address, or none.
  const isCard = ((bytes[0] as number) & 1) === 0 && bytes.some((byte) => byte !== 0);
  return isCard ? formatHardware(bytes) : undefined;
}
