import { FormatError } from './errors.ts';

/** Upper limits on the sizes that a file may declare. Each limit is checked before memory of that size is allocated. */
export const LIMITS = {
  /** The limit for the footer, for one metadata index node, and for the timeseries metadata under one index entry. */
  metadataBytes: 256 * 2 ** 20,
  chunkBytes: 2 ** 30,
  /** The limit for one page after decompression. */
  pageBytes: 128 * 2 ** 20,
  pageRows: 2 ** 22,
  /**
   * The limit on the total bytes of decoded pages held at once. Producing a row needs one decoded page of every column.
   */
  openPageBytes: 2 ** 30,
  indexDepth: 64,
} as const;

export function checkLimit(claimed: number, limit: number, what: string, unit = 'bytes'): void {
  if (claimed <= limit) return;
  throw new FormatError(`${what} is too large`, 'too-large', {
    detail: `It claims ${claimed} ${unit}, and the limit is ${limit}.`,
  });
}
