import type { ByteWriter } from './byte-writer.ts';

const MIN_MATCH = 4;
const MAX_DISTANCE = 0xffff;
/** The LZ4 block format requires the last 5 bytes to be literals, and no match to start in the last 12 bytes. */
const LAST_LITERALS = 5;
const MATCH_MARGIN = 12;
const HASH_BITS = 13;

/**
 * A hash table from 4 input bytes to the position where they last occurred. A small input clears and uses only the
 * start of the table.
 */
const positions = new Int32Array(1 << HASH_BITS);

/**
 * Compresses `input` as one raw LZ4 block and appends it to `out`. The search is greedy: when the 4 bytes at a position
 * have occurred before, the match is extended in both directions, and written after the literals that precede it.
 *
 *   "abcabcabcabc..."   =>   35 'a' 'b' 'c' 03 00 ...   (3 literals, then 5 + 4 bytes from a distance of 3)
 */
export function compressLz4(input: Uint8Array, out: ByteWriter): void {
  const size = input.length;
  let anchor = 0;
  if (size > MATCH_MARGIN) {
    const view = new DataView(input.buffer, input.byteOffset, size);
    const hashBits = Math.min(HASH_BITS, 32 - Math.clz32(size));
    positions.fill(0, 0, 1 << hashBits);
    // The search step grows while nothing matches, so that incompressible data such as encoded floats costs little
    // time.
    for (let at = 1, misses = 0; at <= size - MATCH_MARGIN; ) {
      const word = view.getInt32(at, true);
      const hash = Math.imul(word, 0x9e3779b1) >>> (32 - hashBits);
      const earlier = positions[hash];
      positions[hash] = at;
      if (at - earlier > MAX_DISTANCE || view.getInt32(earlier, true) !== word) {
        at += 1 + (misses++ >> 5);
        continue;
      }
      const distance = at - earlier;
      let end = at + MIN_MATCH;
      while (end < size - LAST_LITERALS && input[end] === input[end - distance]) end++;
      while (at > anchor && at > distance && input[at - 1] === input[at - 1 - distance]) at--;
      const extra = end - at - MIN_MATCH;
      writeLiterals(out, input, anchor, at, extra);
      out.byte(distance);
      out.byte(distance >> 8);
      writeLengthTail(out, extra);
      anchor = at = end;
      misses = 0;
    }
  }
  writeLiterals(out, input, anchor, size, 0);
}

function writeLiterals(out: ByteWriter, input: Uint8Array, from: number, to: number, extraMatch: number): void {
  out.byte((Math.min(to - from, 15) << 4) | Math.min(extraMatch, 15));
  writeLengthTail(out, to - from);
  out.bytes(input, from, to);
}

function writeLengthTail(out: ByteWriter, length: number): void {
  for (let rest = length - 15; rest >= 0; rest -= 255) out.byte(Math.min(rest, 255));
}
