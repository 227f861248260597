/** What the lock manager needs to know of the exports. */
import type { Call } from '../../rpc/call.js';
import type { Failure } from '../protocol/index.js';
import { may, READ, WRITE } from './access/permissions.js';
import type { Volume } from './volume/index.js';

export type Identified =
  { readonly status: 'OK'; readonly key: string; readonly mayWrite: boolean } | { readonly status: Failure };

export interface ServedFiles {
  /** A key for a handle's file, the same through every export and version, if the caller may lock it. */
  identify(handle: Uint8Array, call: Call): Promise<Identified>;
  /** Whether any export is open to the caller's host. */
  allows(call: Pick<Call, 'peer'>): Promise<boolean>;
}

export function servedFiles({ scope, gate, exports }: Volume): ServedFiles {
  const identify = scope.handler<Uint8Array, Identified, Identified>(
    (status) => ({ status }),
    (handle, call) => {
      const { caller, file, status } = gate.open(handle, call);
      const who = caller.identity;
      const mayUse = who.uid === status.uid || may(who, status, READ) || may(who, status, WRITE);
      if (!mayUse && !caller.rule.insecureLocks) return { status: 'ACCES' };
      return {
        status: 'OK',
        key: `${status.device}:${status.fileid}:${file.generation}`,
        mayWrite: !caller.rule.readOnly,
      };
    },
  );
  return {
    identify: async (handle, call) => identify(handle, call),
    async allows({ peer }) {
      for (const { hosts } of exports.all) if (await hosts.allows(peer)) return true;
      return false;
    },
  };
}
