import type { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';

/** Returns the 32 bits that start at a bit position, most significant bit first. */
export function wordAt(view: DataView, position: number): number {
  const at = position >>> 3;
  const shift = position & 7;
  return (view.getInt32(at) << shift) | (view.getUint8(at + 4) >>> (8 - shift));
}

/** Returns the `width` bits (0 to 32) that start at a bit position. */
export function bitsAt(view: DataView, position: number, width: number): number {
  return width === 0 ? 0 : (wordAt(view, position) >>> (32 - width)) | 0;
}

/**
 * A bit reader, most significant bit first. The complex encodings use it, while GORILLA and TS_2DIFF read bits inline
 * for speed.
 */
export class Bits {
  private readonly view: DataView;
  position: number;
  readonly end: number;
  /** The upper 32 bits of the value that `wide` or `shifted` read last. */
  high = 0;

  constructor(input: Cursor, length = input.left * 8) {
    this.view = input.view;
    this.position = input.pos * 8;
    this.end = this.position + length;
  }

  get more(): boolean {
    return this.position < this.end;
  }

  /** The offset of the first byte from which no bit has been read. */
  get nextByte(): number {
    return Math.ceil(this.position / 8);
  }

  /** Reads a value of up to 32 bits. */
  take(width: number): number {
    const at = this.position;
    this.position += width;
    if (this.position > this.end) throw new FormatError('it ends within a value');
    return bitsAt(this.view, at, width);
  }

  /** Reads a value of up to 64 bits. Returns its lower 32 bits, and leaves the upper 32 in `high`. */
  wide(width: number): number {
    this.high = width > 32 ? this.take(width - 32) : 0;
    return this.take(Math.min(width, 32));
  }

  /**
   * Reads `width` bits and shifts them left by `shift`. Returns the lower 32 bits, and leaves the upper 32 in `high`.
   */
  shifted(width: number, shift: number): number {
    if (width < 0 || shift < 0 || width + shift > 64) throw new FormatError('a value has more bits than its type');
    const low = this.wide(width);
    if (shift === 0) return low;
    this.high = shift >= 32 ? low << (shift - 32) : (this.high << shift) | (low >>> (32 - shift));
    return shift >= 32 ? 0 : low << shift;
  }
}
