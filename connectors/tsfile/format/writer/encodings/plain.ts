/**
 * Encodes PLAIN and ZIGZAG. Both write 32-bit integers as zigzag varints, so 1, -1, 64 becomes the bytes 02, 01, 80 01.
 * ZIGZAG also does so for 64-bit integers, and starts with a byte length and a count.
 */
import type { BinaryVector, FixedArray } from '../../../../../columnar/index.ts';
import { ByteWriter } from '../byte-writer.ts';
import { lowAfterShift, toWords, type Words } from './words.ts';

const body = new ByteWriter();

export function encodePlain(out: ByteWriter, values: FixedArray, count: number): void {
  if (values instanceof Uint8Array) out.bytes(values, 0, count);
  else if (values instanceof Int32Array) for (let i = 0; i < count; i++) out.varint(values[i]);
  else {
    const { words, wide } = toWords(values, count);
    const swap = wide ? 1 : 0;
    for (let i = 0; i < words.length; i++) out.int32(words[i ^ swap]);
  }
}

export function encodePlainBinary(out: ByteWriter, { bytes, starts, ends }: BinaryVector, count: number): void {
  for (let i = 0; i < count; i++) {
    out.varint(ends[i] - starts[i]);
    out.bytes(bytes, starts[i], ends[i]);
  }
}

export function encodeZigzag(out: ByteWriter, { words, count, wide }: Words): void {
  body.length = 0;
  for (let i = 0; i < count; i++) {
    if (wide) writeVarint64(words[2 * i + 1], words[2 * i]);
    else body.varint(words[i]);
  }
  out.unsignedVarint(body.length);
  out.unsignedVarint(count);
  out.bytes(body.view());
}

function writeVarint64(valueHigh: number, valueLow: number): void {
  const sign = valueHigh >> 31;
  let high = ((valueHigh << 1) | (valueLow >>> 31)) ^ sign;
  let low = (valueLow << 1) ^ sign;
  for (; high !== 0; high >>>= 7) {
    body.byte(low | 0x80);
    low = lowAfterShift(high, low, 7);
  }
  body.unsignedVarint(low);
}
