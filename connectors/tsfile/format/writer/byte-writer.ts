import { copyBytes } from '../../../../columnar/concat.ts';

/** A growable buffer with methods that write TsFile's big-endian numbers, varints and strings. */
export class ByteWriter {
  length = 0;
  #bytes: Buffer;
  #view: DataView;
  /** Collects the bits given to `bits`, from the most significant bit down, until they fill a 32-bit word. */
  #word = 0;
  #wordBits = 0;

  constructor(capacity = 1024) {
    this.#bytes = Buffer.allocUnsafeSlow(capacity);
    this.#view = new DataView(this.#bytes.buffer);
  }

  /** Ensures room for `more` bytes, and returns the underlying buffer for callers that write to it directly. */
  reserve(more: number): Buffer {
    if (this.length + more > this.#bytes.length) {
      const grown = Buffer.allocUnsafeSlow(Math.max(this.length + more, 2 * this.#bytes.length));
      grown.set(this.view());
      this.#bytes = grown;
      this.#view = new DataView(grown.buffer);
    }
    return this.#bytes;
  }

  /** Returns the written bytes without copying them. The result is valid until the next write. */
  view(): Uint8Array {
    return new Uint8Array(this.#bytes.buffer, 0, this.length);
  }

  /** Returns a copy of the written bytes, and empties the writer. */
  take(): Uint8Array {
    const copy = Buffer.allocUnsafe(this.length);
    copyBytes(this.#bytes, 0, this.length, copy, 0);
    this.length = 0;
    return copy;
  }

  byte(value: number): void {
    this.reserve(1)[this.length++] = value;
  }

  bytes(source: Uint8Array, start = 0, end = source.length): void {
    this.length = copyBytes(source, start, end, this.reserve(end - start), this.length);
  }

  int32(value: number): void {
    this.reserve(4);
    this.#view.setInt32(this.length, value);
    this.length += 4;
  }

  int64(value: bigint): void {
    this.reserve(8);
    this.#view.setBigInt64(this.length, value);
    this.length += 8;
  }

  /** Writes a file offset as a 64-bit integer. */
  offset(value: number): void {
    this.int32(Math.floor(value / 2 ** 32));
    this.int32(value | 0);
  }

  float32(value: number): void {
    this.reserve(4);
    this.#view.setFloat32(this.length, value);
    this.length += 4;
  }

  float64(value: number): void {
    this.reserve(8);
    this.#view.setFloat64(this.length, value);
    this.length += 8;
  }

  /** Writes a 32-bit value as an unsigned varint (LEB128). */
  unsignedVarint(value: number): void {
    const bytes = this.reserve(5);
    let rest = value;
    for (; (rest & ~0x7f) !== 0; rest >>>= 7) bytes[this.length++] = rest | 0x80;
    bytes[this.length++] = rest;
  }

  /** Writes a signed 32-bit value as a zigzag varint. */
  varint(value: number): void {
    this.unsignedVarint((value << 1) ^ (value >> 31));
  }

  string(text: string | null): void {
    const size = text === null ? -1 : Buffer.byteLength(text);
    this.varint(size);
    if (text !== null) this.length += this.reserve(size).write(text, this.length);
  }

  /** Writes a byte string with a 32-bit length prefix. */
  sized(bytes: Uint8Array): void {
    this.int32(bytes.length);
    this.bytes(bytes);
  }

  /**
   * Appends the low `count` bits (1 to 32) of `value`, most significant first. Higher bits of `value` must be zero. The
   * caller must have reserved room for the bits plus 4 bytes.
   */
  bits(value: number, count: number): void {
    const spill = this.#wordBits + count - 32;
    if (spill < 0) {
      this.#word |= value << -spill;
      this.#wordBits += count;
      return;
    }
    this.#view.setInt32(this.length, this.#word | (value >>> spill));
    this.length += 4;
    this.#word = spill === 0 ? 0 : value << (32 - spill);
    this.#wordBits = spill;
  }

  /** Appends the low `count` bits (up to 64) of the value whose 32-bit halves are `high` and `low`. */
  wideBits(high: number, low: number, count: number): void {
    if (count > 32) this.bits(high, count - 32);
    this.bits(low, Math.min(count, 32));
  }

  /** Flushes the pending bits, padding the last byte with zeros. */
  endBits(): void {
    this.#view.setInt32(this.length, this.#word);
    this.length += (this.#wordBits + 7) >> 3;
    this.#word = 0;
    this.#wordBits = 0;
  }
}
