import type { FileRef } from './types.ts';

/** Copies only the facts that are needed to read chunks, so that a chunk does not keep a whole index in memory. */
export function fileRef({ name, format, timeEncoding }: FileRef): FileRef {
  return { name, format, timeEncoding };
}
