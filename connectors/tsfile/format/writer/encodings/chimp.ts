/**
 * Encodes CHIMP. Each value is XORed with a recent value that has the same low bits, or otherwise with its predecessor.
 * The last 128 values (64 for 32-bit types) count as recent. For the 32-bit values 5, 6, 5:
 *
 *   5  =>  5 in 32 bits
 *   6  =>  11 111 00000011   (no recent match: 24 leading zeros, and the rest of 6 XOR 5)
 *   5  =>  00 000000         (equal to the value in ring slot 0)
 */
import type { ByteWriter } from '../byte-writer.ts';
import { endXorStream } from './gorilla.ts';
import { highAfterShift, leadingZeros64, lowAfterShift, trailingZeros64, type Words, withSentinel } from './words.ts';

/** The counts of leading zeros that a 3-bit code can name. */
const LEADING = [0, 8, 12, 16, 18, 20, 22, 24];
const LEADING_CODES = Uint8Array.from({ length: 65 }, (_, zeros) => LEADING.findLastIndex((n) => n <= zeros));

/** Maps the low bits of a value to the index of the last value that had the same low bits. */
const lastSeen = new Int32Array(1 << 14);

export function encodeChimp(out: ByteWriter, values: Words): void {
  const { wide, count } = values;
  const words = withSentinel(values);
  const bits = wide ? 64 : 32;
  const slotBits = wide ? 7 : 6;
  const sizeBits = wide ? 6 : 5;
  const slots = 1 << slotBits;
  const lowBitsMask = (2 << (slotBits + sizeBits)) - 1;
  const lowAt = (i: number) => words[wide ? 2 * i : i];
  const highAt = (i: number) => (wide ? words[2 * i + 1] : 0);

  out.reserve(11 * count + 32);
  out.wideBits(highAt(0), lowAt(0), bits);
  lastSeen.fill(0);
  let lastCode = -1;
  for (let i = 1; i <= count; i++) {
    const candidate = lastSeen[lowAt(i) & lowBitsMask];
    lastSeen[lowAt(i) & lowBitsMask] = i;
    const matched = i - candidate <= slots && ((lowAt(i) ^ lowAt(candidate)) & lowBitsMask) === 0;
    const other = matched ? candidate : i - 1;
    const low = lowAt(i) ^ lowAt(other);
    const high = highAt(i) ^ highAt(other);
    if ((low | high) === 0) {
      out.bits(other % slots, 2 + slotBits);
      lastCode = -1;
      continue;
    }
    const code = LEADING_CODES[leadingZeros64(high, low) - (64 - bits)];
    if (matched) {
      const trailing = trailingZeros64(high, low);
      const size = bits - LEADING[code] - trailing;
      out.bits(slots + (other % slots), 2 + slotBits);
      out.bits((code << sizeBits) | size, 3 + sizeBits);
      out.wideBits(highAfterShift(high, trailing), lowAfterShift(high, low, trailing), size);
      lastCode = -1;
      continue;
    }
    if (code === lastCode) out.bits(2, 2);
    else out.bits((3 << 3) | code, 5);
    lastCode = code;
    out.wideBits(high, low, bits - LEADING[code]);
  }
  endXorStream(out);
}
