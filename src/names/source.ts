import { LispmError } from '../base/errors.js';
import type { LookupSwitch } from '../namespace/settings.js';
import type { SourceName } from './api.js';
import type { LookupContext } from './context.js';
import type { Entry, Index } from './indexes.js';

/** One of the places where names are looked up. A source that is switched off, or cannot be reached, throws. */
export interface Source {
  readonly name: SourceName;
  /** The place that an index leads to, in words: "ENIAC:/etc/passwd". */
  where(index: Index): string;
  find(index: Index, key: string): Promise<Entry | undefined>;
  /** The groups that list a user. */
  groupsOf(username: string): Promise<readonly number[]>;
}

export function checkSwitch({ settings, host }: LookupContext, source: LookupSwitch): void {
  const setting = settings.switchedOffBy(host, source);
  if (setting) throw new LispmError('ENOTSUP', `switched off: ${setting}`);
}
