import { Cursor, TruncatedInputError } from './cursor.ts';
import { checkLimit, LIMITS } from './limits.ts';
import type { ByteSource } from './types.ts';

const READ_AHEAD_BYTES = 2 ** 20;
const MIN_ZERO_RUN = 32;

/** Reads a range of a file sequentially through a small buffer. */
export class SequentialReader {
  private input = new Cursor(new Uint8Array(0));
  private start: number;
  private readonly source: ByteSource;
  private readonly end: number;
  private readonly step: number;

  constructor(source: ByteSource, start: number, end: number, step = READ_AHEAD_BYTES) {
    this.step = step;
    this.source = source;
    this.start = start;
    this.end = end;
  }

  get position(): number {
    return this.start + this.input.pos;
  }

  /** Advances by `length` bytes, without fetching any that are not already buffered. */
  skip(length: number): void {
    if (length <= this.input.left) this.input.skip(length);
    else {
      this.start = this.position + length;
      this.input = new Cursor(new Uint8Array(0));
    }
  }

  /**
   * Calls `parse` at the current position, fetching more bytes and retrying if it runs out. Returns undefined if the
   * file ends in the middle of the item.
   */
  async next<T>(parse: (input: Cursor) => T): Promise<T | undefined> {
    for (;;) {
      const from = this.input.pos;
      try {
        return parse(this.input);
      } catch (error) {
        if (!(error instanceof TruncatedInputError)) throw error;
        const needed = error.needed - from;
        this.input.pos = from;
        if (this.position + needed > this.end) return undefined;
        checkLimit(needed, LIMITS.chunkBytes, `the chunk at byte ${this.position}`);
        this.start = this.position;
        const length = Math.min(needed + this.step, this.end - this.start);
        this.input = new Cursor(await this.source.read(this.start, length));
      }
    }
  }
}

/**
 * Returns the length of a file without its trailing run of zeros. After a crash a file can be longer than the data that
 * reached the disk, and the rest reads as zeros.
 */
export async function endOfData(source: ByteSource): Promise<number> {
  let end = source.size;
  for (let step = 4096; end > 0; step = READ_AHEAD_BYTES) {
    const start = Math.max(0, end - step);
    const last = (await source.read(start, end - start)).findLastIndex((byte) => byte !== 0);
    end = start + last + 1;
    if (last >= 0) break;
  }
  return source.size - end >= MIN_ZERO_RUN ? end : source.size;
}
