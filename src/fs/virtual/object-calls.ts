/** Calls a program's object, which may throw anything or never answer. Every failure leaves here with an errno name. */
import { constants } from 'node:os';
import { inspect } from 'node:util';
import { errorCode } from '../../base/errors.js';
import { FileSystemError } from '../file-system.js';
import type { FileSystemObject } from './object.js';

type Method = keyof FileSystemObject;
type Signature<M extends Method> = NonNullable<FileSystemObject[M]>;

/** As long as a Linux client waits for a reply over TCP. */
export const PATIENCE_MS = 60_000;

/** The errno name of whatever was thrown, if it has one. */
export function errnoName(thrown: unknown): string | undefined {
  try {
    const code = errorCode(thrown);
    return code !== undefined && Object.hasOwn(constants.errno, code) ? code : undefined;
  } catch {
    return undefined;
  }
}

export function describeValue(value: unknown): string {
  try {
    return (value instanceof Error ? `${value.name}: ${value.message}` : inspect(value, { depth: 0 })).slice(0, 200);
  } catch {
    return 'something that cannot be printed';
  }
}

export class ObjectCalls {
  readonly #object: FileSystemObject;
  readonly #report: (fault: string) => void;

  /** `report` hears of the object's faults, but not of ordinary failures such as ENOENT. */
  constructor(object: FileSystemObject, report: (fault: string) => void) {
    this.#object = object;
    this.#report = report;
  }

  has(method: Method): boolean {
    return typeof this.#object[method] === 'function';
  }

  /** A method that the object lacks fails with ENOTSUP. */
  async call<M extends Method>(
    method: M,
    ...args: Parameters<Signature<M>>
  ): Promise<Awaited<ReturnType<Signature<M>>>> {
    if (!this.has(method)) throw new FileSystemError('ENOTSUP');
    const path = method === 'symlink' ? args[1] : args[0];
    return this.attempt(`${method} of ${path}`, () =>
      Reflect.apply(this.#object[method] as Signature<M>, this.#object, args),
    );
  }

  /** Runs any of the program's code. `what` names it for the log. */
  async attempt<T>(what: string, work: () => T | PromiseLike<T>): Promise<Awaited<T>> {
    let timer: NodeJS.Timeout | undefined;
    const timeOut = new Promise<never>((_, reject) => {
      const giveUp = (): void => reject(this.fault(`${what} gave no answer in ${PATIENCE_MS / 1000} seconds`));
      timer = setTimeout(giveUp, PATIENCE_MS).unref();
    });
    const answer = (async () => work())().catch((thrown) => {
      const code = errnoName(thrown);
      throw code ? new FileSystemError(code) : this.fault(`${what} threw ${describeValue(thrown)}`);
    });
    try {
      return await Promise.race([answer, timeOut]);
    } finally {
      clearTimeout(timer);
    }
  }

  /** Reports a fault of the object, and returns the error for the client. */
  fault(fault: string): FileSystemError {
    this.#report(fault);
    return new FileSystemError('EIO', fault);
  }
}
