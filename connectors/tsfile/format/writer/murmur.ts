/**
 * Computes the low 32 bits of the official library's variant of MurmurHash3 (x64, 128 bits), for the bloom filter. The
 * variant differs from the published hash in treating the tail's bytes as signed, and in adding the two halves of the
 * result. Each 64-bit number is held as two 32-bit words.
 */
class Word64 {
  high = 0;
  low = 0;

  set(high: number, low: number): this {
    this.high = high | 0;
    this.low = low | 0;
    return this;
  }

  xor(high: number, low: number): this {
    return this.set(this.high ^ high, this.low ^ low);
  }

  add(high: number, low: number): this {
    const sum = (this.low >>> 0) + (low >>> 0);
    return this.set(this.high + (high | 0) + (sum > 0xffffffff ? 1 : 0), sum);
  }

  multiply(high: number, low: number): this {
    const a = this.low >>> 16;
    const b = this.low & 0xffff;
    const c = low >>> 16;
    const d = low & 0xffff;
    const middle = a * d + ((b * d) >>> 16);
    const carry = a * c + (middle >>> 16) + ((b * c + (middle & 0xffff)) >>> 16);
    return this.set(carry + Math.imul(this.high, low) + Math.imul(this.low, high), Math.imul(this.low, low));
  }

  /** Rotates the 64-bit value left by 1 to 31 bits. */
  rotate(bits: number): this {
    const { high, low } = this;
    return this.set((high << bits) | (low >>> (32 - bits)), (low << bits) | (high >>> (32 - bits)));
  }

  /** XORs the value with a sign-extended byte that is shifted left by `position` bytes. */
  xorByte(byte: number, position: number): void {
    if (position < 4) this.xor(byte >> 31, byte << (8 * position));
    else this.xor(byte << (8 * (position - 4)), 0);
  }

  finish(): void {
    this.xor(0, this.high >>> 1).multiply(0xff51afd7, 0xed558ccd);
    this.xor(0, this.high >>> 1).multiply(0xc4ceb9fe, 0x1a85ec53);
    this.xor(0, this.high >>> 1);
  }
}

const h1 = new Word64();
const h2 = new Word64();
const k = new Word64();

function mixFirst(): void {
  k.multiply(0x87c37b91, 0x114253d5).rotate(31).multiply(0x4cf5ad43, 0x2745937f);
  h1.xor(k.high, k.low);
}

function mixSecond(): void {
  k.multiply(0x4cf5ad43, 0x2745937f);
  // Rotate left by 33 bits: swapping the two words rotates by 32, and `rotate(1)` adds the last bit.
  k.set(k.low, k.high).rotate(1).multiply(0x87c37b91, 0x114253d5);
  h2.xor(k.high, k.low);
}

export function murmur(key: Buffer, seed: number): number {
  h1.set(0, seed);
  h2.set(0, seed);
  const tail = key.length & ~15;
  for (let at = 0; at < tail; at += 16) {
    k.set(key.readInt32LE(at + 4), key.readInt32LE(at));
    mixFirst();
    h1.rotate(27).add(h2.high, h2.low).multiply(0, 5).add(0, 0x52dce729);
    k.set(key.readInt32LE(at + 12), key.readInt32LE(at + 8));
    mixSecond();
    h2.rotate(31).add(h1.high, h1.low).multiply(0, 5).add(0, 0x38495ab5);
  }
  k.set(0, 0);
  for (let at = tail + 8; at < key.length; at++) k.xorByte((key[at] << 24) >> 24, at - tail - 8);
  mixSecond();
  k.set(0, 0);
  for (let at = tail; at < Math.min(key.length, tail + 8); at++) k.xorByte((key[at] << 24) >> 24, at - tail);
  mixFirst();

  h1.xor(0, key.length);
  h2.xor(0, key.length);
  h1.add(h2.high, h2.low);
  h2.add(h1.high, h1.low);
  h1.finish();
  h2.finish();
  h1.add(h2.high, h2.low);
  h2.add(h1.high, h1.low);
  return (h1.low + h2.low) | 0;
}
