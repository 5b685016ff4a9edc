import type { ByteWriter } from './byte-writer.ts';
import { murmur } from './murmur.ts';

/**
 * The bloom filter uses the official writer's settings: a 5% false positive rate, which needs five hash functions with
 * these seeds.
 */
const BITS_PER_PATH = -Math.log(0.05) / Math.LN2 ** 2;
const SEEDS = [5, 7, 11, 19, 31];
const MIN_BITS = 256;

/**
 * The bloom filter in a file's footer, which the official readers use to test whether the file may hold a series path.
 */
export class BloomFilter {
  readonly #size: number;
  readonly #bits: Uint8Array;

  constructor(paths: number) {
    this.#size = Math.max(MIN_BITS, Math.floor(paths * BITS_PER_PATH) + 1);
    this.#bits = new Uint8Array(Math.ceil(this.#size / 8));
  }

  add(path: string): void {
    const key = Buffer.from(path);
    for (const seed of SEEDS) {
      const bit = (Math.abs(murmur(key, seed)) % 2 ** 31) % this.#size;
      this.#bits[bit >> 3] |= 1 << (bit & 7);
    }
  }

  write(out: ByteWriter): void {
    out.unsignedVarint(this.#bits.length);
    out.bytes(this.#bits);
    out.unsignedVarint(this.#size);
    out.unsignedVarint(SEEDS.length);
  }
}
