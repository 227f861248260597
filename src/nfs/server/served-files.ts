/** What the lock manager needs to know of the exports. */
import { READ, WRITE } from '../../fs/rights.js';
import type { Call } from '../../rpc/call.js';
import type { Failure } from '../protocol/index.js';
import { withAcl } from './access/export-access.js';
import { actsAsOwner, isReadOnly, may } from './access/permissions.js';
import type { Operations } from './operations/index.js';

export type Identified =
  { readonly status: 'OK'; readonly key: string; readonly mayWrite: boolean } | { readonly status: Failure };

export interface ServedFiles {
  /** A key for a handle's file, the same through every export and version, if the caller may lock it. */
  identify(handle: Uint8Array, call: Call): Promise<Identified>;
  /** Whether any export is open to the caller's host. */
  allows(call: Pick<Call, 'peer'>): Promise<boolean>;
}

export function servedFiles({ runner, access, exports }: Operations): ServedFiles {
  const identify = runner.handler<Uint8Array, Identified, Identified>(
    (status) => ({ status }),
    async (handle, context) => {
      const file = await withAcl(await access.inspect(handle, context));
      const { caller, node } = file;
      const mayUse = actsAsOwner(file) || may(file, READ) || may(file, WRITE);
      if (!mayUse && !caller.rule.insecureLocks) return { status: 'ACCES' };
      const key = caller.fs.lockKey?.(node);
      return key === undefined ? { status: 'NOTSUPP' } : { status: 'OK', key, mayWrite: !isReadOnly(caller) };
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
