const PAIRS = Uint16Array.from({ length: 100 }, (_, n) => 0x3030 + Math.floor(n / 10) + ((n % 10) << 8));

/**
 * A growable output buffer. For speed, the write methods do not check for room, so callers must call `reserve` first.
 */
export class ByteSink {
  bytes: Buffer;
  view: DataView;
  length = 0;

  constructor(capacity: number) {
    this.bytes = Buffer.allocUnsafeSlow(capacity);
    this.view = new DataView(this.bytes.buffer);
  }

  reserve(count: number): void {
    if (this.length + count <= this.bytes.length) return;
    const bytes = Buffer.allocUnsafeSlow(Math.max(2 * this.bytes.length, this.length + count));
    this.bytes.copy(bytes, 0, 0, this.length);
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer);
  }

  get written(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  byte(value: number): void {
    this.bytes[this.length++] = value;
  }

  int32(value: number): void {
    this.view.setInt32(this.length, value);
    this.length += 4;
  }

  ascii(text: string): void {
    const { bytes, length } = this;
    for (let i = 0; i < text.length; i++) bytes[length + i] = text.charCodeAt(i);
    this.length += text.length;
  }

  copy(source: Uint8Array, start: number, end: number): void {
    const { bytes } = this;
    const shift = this.length - start;
    if (end - start > 64) bytes.set(source.subarray(start, end), this.length);
    else for (let i = start; i < end; i++) bytes[shift + i] = source[i];
    this.length += end - start;
  }

  /** Writes the last `width` decimal digits of a number from 0 to 2^31 - 1, padded with leading zeros. */
  padded(value: number, width: number): void {
    const { view, length } = this;
    let rest = value | 0;
    let at = length + width;
    for (; at - 2 >= length; at -= 2) {
      const high = (rest / 100) | 0;
      view.setUint16(at - 2, PAIRS[rest - high * 100], true);
      rest = high;
    }
    if (at > length) this.bytes[length] = 0x30 + (rest % 10);
    this.length += width;
  }

  /** Writes any safe integer in decimal, padded with zeros to at least `width` digits. */
  integer(value: number, width = 1): void {
    if (value < 0) this.byte(0x2d);
    const size = Math.abs(value);
    if (size >= 1e9 || width > 9) {
      const low = size % 1e9;
      this.integer((size - low) / 1e9, width - 9);
      this.padded(low, 9);
      return;
    }
    let digits = 1;
    for (let bound = 10; size >= bound; bound *= 10) digits++;
    this.padded(size, Math.max(digits, width));
  }
}
