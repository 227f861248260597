/** In a file of its own, so that the package's types do not lead into those of the client's thread. */
export interface Abortable {
  signal?: AbortSignal | undefined;
}
