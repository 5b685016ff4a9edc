import type { ByteWriter } from './byte-writer.ts';
import { murmur } from './murmur.ts';

/** The official writer's settings: 5% false positives, which takes five hashes, with these seeds. */
const BITS_PER_PATH = -Math.log(0.05) / Math.LN2 ** 2;
const SEEDS = [5, 7, 11, 19, 31];
const MIN_BITS = 256;

/** Lets the official readers rule out a series by its full path. */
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
