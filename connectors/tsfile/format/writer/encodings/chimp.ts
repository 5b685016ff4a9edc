/** Chimp128: each value XORed with a recent one that ends in the same bits, or else with the one before. */
import type { ByteWriter } from '../byte-writer.ts';
import { endXorStream } from './gorilla.ts';
import { highAfterShift, leadingZeros64, lowAfterShift, trailingZeros64, type Words, withSentinel } from './words.ts';

/** The counts of leading zeros that a 3-bit code can name. */
const LEADING = [0, 8, 12, 16, 18, 20, 22, 24];
const LEADING_CODES = Uint8Array.from({ length: 65 }, (_, zeros) => LEADING.findLastIndex((n) => n <= zeros));

/** For each ending of a value, the last position that had it. */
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
