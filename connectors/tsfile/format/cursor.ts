import { isUtf8 } from 'node:buffer';
import { FormatError } from './errors.ts';

/**
 * Thrown when a read runs past the available bytes. The caller may fetch more and retry, and in a file that is still
 * being written this does not mean damage.
 */
export class TruncatedInputError extends FormatError {
  /** The buffer length that the failed read needed. */
  readonly needed: number;

  constructor(needed: number, end: number) {
    super(`it ends ${needed - end} ${needed - end === 1 ? 'byte' : 'bytes'} too soon`);
    this.needed = needed;
  }
}

/** Reads TsFile's big-endian numbers, varints and strings from a buffer, and throws rather than read past `end`. */
export class Cursor {
  readonly bytes: Buffer;
  readonly view: DataView;
  pos: number;
  end: number;

  constructor(bytes: Uint8Array, pos = 0, end = bytes.length) {
    this.bytes = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.pos = pos;
    this.end = end;
  }

  get left(): number {
    return this.end - this.pos;
  }

  /** Advances by `length` bytes, and returns the position at which the skipped bytes start. */
  skip(length: number): number {
    const at = this.pos;
    if (length < 0) throw new FormatError(`a length is negative (${length})`);
    if (length > this.end - at) throw new TruncatedInputError(at + length, this.end);
    this.pos = at + length;
    return at;
  }

  /** Limits the cursor to the next `length` bytes, and returns the previous end for passing to `widen`. */
  narrow(length: number): number {
    const outer = this.end;
    this.pos = this.skip(length);
    this.end = this.pos + length;
    return outer;
  }

  /** Restores the end that `narrow` returned, and moves past the narrowed range. */
  widen(outer: number): void {
    this.pos = this.end;
    this.end = outer;
  }

  u8(): number {
    return this.bytes[this.skip(1)];
  }

  i16(): number {
    return this.view.getInt16(this.skip(2));
  }

  i32(): number {
    return this.view.getInt32(this.skip(4));
  }

  i64(): bigint {
    return this.view.getBigInt64(this.skip(8));
  }

  f32(): number {
    return this.view.getFloat32(this.skip(4));
  }

  f64(): number {
    return this.view.getFloat64(this.skip(8));
  }

  /**
   * Reads a 64-bit file offset or count as a JavaScript number, and throws if it is negative or too large to be exact.
   */
  size64(): number {
    const at = this.skip(8);
    const high = this.view.getUint32(at);
    if (high >= 2 ** 21) throw new FormatError('a position or count is out of range');
    return high * 2 ** 32 + this.view.getUint32(at + 4);
  }

  /** Reads an unsigned varint (LEB128) of up to 32 bits. */
  uvar(): number {
    let value = 0;
    for (let shift = 0; shift < 35; shift += 7) {
      const byte = this.u8();
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value >>> 0;
    }
    throw new FormatError('a variable-length number is too long');
  }

  zvar(): number {
    const value = this.uvar();
    return (value >>> 1) ^ -(value & 1);
  }

  /**
   * Validates and returns an item count read from the file. Each item takes at least one byte, so the count cannot
   * exceed the bytes left.
   */
  items(count: number): number {
    if (count < 0) throw new FormatError(`a count is negative (${count})`);
    if (count > this.left) throw new TruncatedInputError(this.pos + count, this.end);
    return count;
  }

  text(length: number): string {
    const at = this.skip(length);
    const text = this.bytes.toString('utf8', at, at + length);
    // Invalid UTF-8 is an error, because substituting U+FFFD could make two different names equal.
    if (text.includes('\ufffd') && !isUtf8(this.bytes.subarray(at, at + length))) {
      throw new FormatError(`the name ${JSON.stringify(text.slice(0, 80))} is not UTF-8`);
    }
    return text;
  }

  /** Reads a string whose length prefix is a zigzag varint. */
  string(): string {
    return this.text(this.zvar());
  }

  nullableString(): string | null {
    const length = this.zvar();
    return length === -1 ? null : this.text(length);
  }

  /** Reads a string whose length prefix is a 32-bit integer. */
  longString(): string {
    return this.text(this.i32());
  }
}

/**
 * Returns the name of a stored type, encoding or compression code. An unknown code is reported as unsupported, since it
 * may come from damage or from a newer writer.
 */
export function named<Name>(names: readonly (Name | undefined)[], code: number, what: string): Name {
  const name = names[code];
  if (name !== undefined) return name;
  throw new FormatError(`${what} ${code} is not supported`, 'unsupported', {
    detail: 'Either the file is damaged, or its writer used a feature that tsgate does not know.',
  });
}
