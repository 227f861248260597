/** The places of two counts of bytes, in shared memory that an operation writes and its caller watches. */
export const PROGRESS = { done: 0, total: 1 } as const;
