import { copyBytes } from '../../../../columnar/concat.ts';

/** A growing buffer, with the format's ways to store numbers and strings. All of them are big-endian. */
export class ByteWriter {
  length = 0;
  #bytes: Buffer;
  #view: DataView;
  /** Bits that wait for a whole word, at its high end. */
  #word = 0;
  #wordBits = 0;

  constructor(capacity = 1024) {
    this.#bytes = Buffer.allocUnsafeSlow(capacity);
    this.#view = new DataView(this.#bytes.buffer);
  }

  /** Makes room for `more` bytes, and gives the whole buffer for callers that fill it themselves. */
  reserve(more: number): Buffer {
    if (this.length + more > this.#bytes.length) {
      const grown = Buffer.allocUnsafeSlow(Math.max(this.length + more, 2 * this.#bytes.length));
      grown.set(this.view());
      this.#bytes = grown;
      this.#view = new DataView(grown.buffer);
    }
    return this.#bytes;
  }

  /** What was written, valid until the next write. */
  view(): Uint8Array {
    return new Uint8Array(this.#bytes.buffer, 0, this.length);
  }

  /** A copy of what was written, which leaves the writer empty. */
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

  /** A position in the file, as 64 bits. */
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

  /** LEB128 of 32 bits. */
  unsignedVarint(value: number): void {
    const bytes = this.reserve(5);
    let rest = value;
    for (; (rest & ~0x7f) !== 0; rest >>>= 7) bytes[this.length++] = rest | 0x80;
    bytes[this.length++] = rest;
  }

  /** The same after zigzag. */
  varint(value: number): void {
    this.unsignedVarint((value << 1) ^ (value >> 31));
  }

  string(text: string | null): void {
    const size = text === null ? -1 : Buffer.byteLength(text);
    this.varint(size);
    if (text !== null) this.length += this.reserve(size).write(text, this.length);
  }

  /** Bytes after a length of fixed width. */
  sized(bytes: Uint8Array): void {
    this.int32(bytes.length);
    this.bytes(bytes);
  }

  /** Appends 1 to 32 bits, high first. `value` has no higher bit set. The caller reserves the room, and 4 bytes more. */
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

  /** The same for up to 64 bits. */
  wideBits(high: number, low: number, count: number): void {
    if (count > 32) this.bits(high, count - 32);
    this.bits(low, Math.min(count, 32));
  }

  /** Fills the last byte of a run of bits with zeros. */
  endBits(): void {
    this.#view.setInt32(this.length, this.#word);
    this.length += (this.#wordBits + 7) >> 3;
    this.#word = 0;
    this.#wordBits = 0;
  }
}
