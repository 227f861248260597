import type { RemoteMount } from '../remote/network.js';

/** The NFS mounts in a host's /etc/mtab, whose lines are `server:/path /mount/point nfs options 0 0`. */
export function parseMtab(text: string): RemoteMount[] {
  return text.split('\n').flatMap((line) => {
    const [device = '', mountPoint = '', type = ''] = line.trim().split(/\s+/, 3).map(unescapeField);
    const [, host, path] = /^([A-Za-z0-9][\w.-]*):(\/.*)$/s.exec(device) ?? [];
    return host && path && mountPoint.startsWith('/') && /^nfs[234]?$/.test(type) ? [{ host, path, mountPoint }] : [];
  });
}

/** A blank or a backslash in a field is written as three octal digits. */
function unescapeField(field: string): string {
  return field.replace(/\\(0[1-7][0-7]|134)/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
}
