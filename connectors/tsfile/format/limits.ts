import { FormatError } from './errors.ts';

/** Bounds on what a file may claim. Each is checked before anything of that size is allocated. */
export const LIMITS = {
  /** The footer, or one index node, or one run of series. */
  metadataBytes: 256 * 2 ** 20,
  chunkBytes: 2 ** 30,
  /** After decompression. */
  pageBytes: 128 * 2 ** 20,
  pageRows: 2 ** 22,
  /** The decoded pages that give one row its values, together. */
  openPageBytes: 2 ** 30,
  indexDepth: 64,
} as const;

export function checkLimit(claimed: number, limit: number, what: string, unit = 'bytes'): void {
  if (claimed <= limit) return;
  throw new FormatError(`${what} is too large`, 'too-large', {
    detail: `It claims ${claimed} ${unit}, and the limit is ${limit}.`,
  });
}
