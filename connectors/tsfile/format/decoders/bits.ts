import type { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';

/** The 32 bits from a bit position on, highest first. */
export function wordAt(view: DataView, position: number): number {
  const at = position >>> 3;
  const shift = position & 7;
  return (view.getInt32(at) << shift) | (view.getUint8(at + 4) >>> (8 - shift));
}

/** `width` bits, from 0 to 32, at a bit position. */
export function bitsAt(view: DataView, position: number, width: number): number {
  return width === 0 ? 0 : (wordAt(view, position) >>> (32 - width)) | 0;
}

/** Reads bits highest first, for the encodings whose speed matters less than their intricacy. */
export class Bits {
  private readonly view: DataView;
  position: number;
  readonly end: number;
  /** The upper word of what `wide` or `shifted` last read. */
  high = 0;

  constructor(input: Cursor, length = input.left * 8) {
    this.view = input.view;
    this.position = input.pos * 8;
    this.end = this.position + length;
  }

  get more(): boolean {
    return this.position < this.end;
  }

  /** The first byte that has not been touched. */
  get nextByte(): number {
    return Math.ceil(this.position / 8);
  }

  /** Up to 32 bits. */
  take(width: number): number {
    const at = this.position;
    this.position += width;
    if (this.position > this.end) throw new FormatError('it ends within a value');
    return bitsAt(this.view, at, width);
  }

  /** Up to 64 bits: gives the lower word, and sets `high`. */
  wide(width: number): number {
    this.high = width > 32 ? this.take(width - 32) : 0;
    return this.take(Math.min(width, 32));
  }

  /** As `wide`, moved up by `shift` bits. */
  shifted(width: number, shift: number): number {
    if (width < 0 || shift < 0 || width + shift > 64) throw new FormatError('a value has more bits than its type');
    const low = this.wide(width);
    if (shift === 0) return low;
    this.high = shift >= 32 ? low << (shift - 32) : (this.high << shift) | (low >>> (32 - shift));
    return shift >= 32 ? 0 : low << shift;
  }
}
