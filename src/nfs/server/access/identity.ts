/** Who a caller is taken to be. */
import type { Identity } from '../../../fs/file-system.js';
import type { ExportOptions } from '../exports/rules.js';

export const ROOT: Identity = { uid: 0, gid: 0, gids: [] };

/** To chown(2) this id means "no change", so a file given to it would stay the server's. */
export const NO_ID = 0xffffffff;

/** Whether the rule makes this caller the anonymous user for lack of any other identity. */
export function isAnonymous(credential: Identity | undefined, { squash, rootAs }: ExportOptions): boolean {
  return !credential || credential.uid === NO_ID || (credential.uid === 0 && squash !== 'none' && !rootAs);
}

export function identityOf(credential: Identity | undefined, options: ExportOptions): Identity {
  const { squash, anonUid, anonGid, anonGroups = [], rootAs } = options;
  if (!credential || squash === 'all') return { uid: anonUid, gid: anonGid, gids: anonGroups };
  const { uid, gid, gids } = credential;
  if (uid === 0 && rootAs) return rootAs;
  const squashed = squash === 'root' ? 0 : NO_ID;
  const losesUid = uid === squashed || uid === NO_ID;
  const losesGid = gid === squashed || gid === NO_ID;
  if (!losesUid && !losesGid && !gids.includes(squashed)) return credential;
  return {
    uid: losesUid ? anonUid : uid,
    gid: losesGid ? anonGid : gid,
    gids: [...gids.map((id) => (id === squashed ? anonGid : id)), ...(losesUid ? anonGroups : [])],
  };
}
