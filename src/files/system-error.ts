/** Giving an error the fields that it would have from `node:fs`. */
import { constants } from 'node:os';
import { errorCode } from '../base/errors.js';

const NUMBERS: Readonly<Record<string, number | undefined>> = constants.errno;

export interface Call {
  /** The system call that Node.js would name. */
  readonly syscall: string;
  readonly path?: string | undefined;
  readonly dest?: string | undefined;
}

/** For `catch`. The innermost call's account stands. */
export function asSystemError({ syscall, path, dest }: Call): (error: unknown) => never {
  return (error) => {
    const number = NUMBERS[errorCode(error) ?? ''];
    if (number === undefined || 'syscall' in (error as Error)) throw error;
    throw Object.assign(
      error as Error,
      { errno: -number, syscall },
      path === undefined ? {} : { path },
      dest && { dest },
    );
  };
}

/** For `catch`: the checks that Node.js makes itself, in `rm` and `cp`, have codes of its own and a positive errno. */
export function withNodeCodes(syscall: string, codes: Readonly<Record<string, string>>): (error: unknown) => never {
  return (error) => {
    const code = errorCode(error) ?? '';
    const isOfFile = (error as { path?: string }).path !== undefined;
    throw isOfFile && codes[code]
      ? Object.assign(error as Error, { code: codes[code], errno: NUMBERS[code], syscall })
      : error;
  };
}
