/** A result that is there now, or a promise of it. An answer from a cache then costs no promise. */
export type Eventually<T> = T | Promise<T>;

export function andThen<T, U>(value: Eventually<T>, next: (value: T) => Eventually<U>): Eventually<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** As `Promise.all`, but at once if no value is a promise. */
export function allOf<T>(values: Eventually<T>[]): Eventually<T[]> {
  return values.some((value) => value instanceof Promise) ? Promise.all(values) : (values as T[]);
}

/** The result if it comes in time, and else `late`. The work goes on, and a later failure of it is ignored. */
export function within<T, U>(milliseconds: number, work: Promise<T>, late: U): Promise<T | U> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, milliseconds, late);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
