/** A fault in a namespace or in a variable's value. `code` is EINVAL, ENOENT or EEXIST. */
export class NamespaceError extends Error {
  override readonly name = 'NamespaceError';
  readonly code: string;

  constructor(code: string, message: string) {
    super(message);
    this.code = code;
  }
}

export function invalid(message: string): NamespaceError {
  return new NamespaceError('EINVAL', message);
}

/** Runs `action`, and passes the message of any fault that it finds through `reword`. */
export function explaining<T>(reword: (cause: string) => string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw error instanceof NamespaceError ? new NamespaceError(error.code, reword(error.message)) : error;
  }
}

const MAX_QUOTED_LENGTH = 60;

/** What a user typed, short enough for a message. */
export function quoted(text: string): string {
  return `"${text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}…` : text}"`;
}
