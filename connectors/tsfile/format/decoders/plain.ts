import type { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';
import type { Decoder, Words } from './decoder.ts';

/**
 * Throws if bytes remain after a PLAIN page's values. PLAIN has no trailer, so leftover bytes mean that a length or the
 * count is wrong.
 */
export function checkUsedUp(input: Cursor): void {
  if (input.left > 0) throw new FormatError(`${input.left} bytes are left over after its values`);
}

export function plainFixed(words: Words, littleEndian: boolean): Decoder {
  // A big-endian 64-bit value stores its low word second, but `out` needs that word first, so the two words are
  // swapped.
  const swap = words === 2 && !littleEndian ? 1 : 0;
  return (input, out, count) => {
    const found = Math.min(count, Math.floor(input.left / (4 * words)));
    const { view } = input;
    const start = input.skip(found * 4 * words);
    for (let i = 0; i < found * words; i++) out[i ^ swap] = view.getInt32(start + 4 * i, littleEndian);
    checkUsedUp(input);
    return found;
  };
}

export const plainVarints: Decoder = (input, out, count) => {
  let i = 0;
  while (i < count && input.left > 0) out[i++] = input.zvar();
  checkUsedUp(input);
  return i;
};

export const plainBytes: Decoder = (input, out, count) => {
  const found = Math.min(count, input.left);
  out.set(input.bytes.subarray(input.skip(found), input.pos));
  checkUsedUp(input);
  return found;
};
