export type { UnixNameLookupAccessPath } from './access-path.js';
export type { Answer as NameLookupAnswer } from './api.js';
export type { GroupEntry, HostEntry, PasswdEntry } from './entries.js';
