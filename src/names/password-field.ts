/** What the password field of a passwd entry allows. */
import { hasherFor } from './crypt.js';

export type PasswordField =
  { readonly kind: 'empty' | 'locked' | 'shadowed' | 'unsupported' } | { readonly kind: 'hash'; readonly hash: string };

/** Linux and System V, SunOS's passwd.adjunct, and NIS+ withholding a hash. */
const SHADOWED = /^(x|##.*|\*NP\*)$/;
/** No hash of any form is shorter than a DES one, or has these characters. */
const LOCKED = /^.{1,12}$|[*!\s]/;

export function readPasswordField(field: string): PasswordField {
  // System V keeps a password's age after a comma.
  const hash = field.startsWith('$') ? field : field.replace(/,.*/, '');
  if (hash === '') return { kind: 'empty' };
  if (SHADOWED.test(hash)) return { kind: 'shadowed' };
  if (LOCKED.test(hash)) return { kind: 'locked' };
  return hasherFor(hash) ? { kind: 'hash', hash } : { kind: 'unsupported' };
}
