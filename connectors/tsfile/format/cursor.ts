import { isUtf8 } from 'node:buffer';
import { FormatError } from './errors.ts';

/** A length that runs past the bytes at hand. In a file that is still being written, that is no damage. */
export class TruncatedInputError extends FormatError {
  /** Where the bytes would have had to end. */
  readonly needed: number;

  constructor(needed: number, end: number) {
    super(`it ends ${needed - end} ${needed - end === 1 ? 'byte' : 'bytes'} too soon`);
    this.needed = needed;
  }
}

/** Reads the format's primitives, big-endian, and never past `end`. */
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

  /** Passes over some bytes, and gives where they start. */
  skip(length: number): number {
    const at = this.pos;
    if (length < 0) throw new FormatError(`a length is negative (${length})`);
    if (length > this.end - at) throw new TruncatedInputError(at + length, this.end);
    this.pos = at + length;
    return at;
  }

  /** Confines the cursor to the next bytes, and gives the end that it had. */
  narrow(length: number): number {
    const outer = this.end;
    this.pos = this.skip(length);
    this.end = this.pos + length;
    return outer;
  }

  /** Undoes `narrow`, and goes on after its bytes. */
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

  /** An i64 that is a position or a count. */
  size64(): number {
    const at = this.skip(8);
    const high = this.view.getUint32(at);
    if (high >= 2 ** 21) throw new FormatError('a position or count is out of range');
    return high * 2 ** 32 + this.view.getUint32(at + 4);
  }

  /** An unsigned LEB128 number of up to 32 bits. */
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

  /** Checks a count of items that follow, each of at least one byte. */
  items(count: number): number {
    if (count < 0) throw new FormatError(`a count is negative (${count})`);
    if (count > this.left) throw new TruncatedInputError(this.pos + count, this.end);
    return count;
  }

  text(length: number): string {
    const at = this.skip(length);
    const text = this.bytes.toString('utf8', at, at + length);
    // Replacing bad bytes could make two names one.
    if (text.includes('\ufffd') && !isUtf8(this.bytes.subarray(at, at + length))) {
      throw new FormatError(`the name ${JSON.stringify(text.slice(0, 80))} is not UTF-8`);
    }
    return text;
  }

  /** A string after a zigzag length. */
  string(): string {
    return this.text(this.zvar());
  }

  nullableString(): string | null {
    const length = this.zvar();
    return length === -1 ? null : this.text(length);
  }

  /** A string after an i32 length. */
  longString(): string {
    return this.text(this.i32());
  }
}

/** Looks up a stored code. One that is unknown may be damage, or come from a later release. */
export function named<Name>(names: readonly (Name | undefined)[], code: number, what: string): Name {
  const name = names[code];
  if (name !== undefined) return name;
  throw new FormatError(`${what} ${code} is not supported`, 'unsupported', {
    detail: 'Either the file is damaged, or its writer used a feature that tsgate does not know.',
  });
}
