import { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';

/** In LZO, an instruction that copies earlier output from exactly this distance back marks the end of the data. */
const END_DISTANCE = 0x4000;

/**
 * Decompresses LZO1X data, which only the C++ writer produces, and which must fill `output` exactly. Each instruction
 * copies earlier output and then up to three literal bytes. The meaning of an opcode below 16 depends on how many
 * literals came just before it.
 *
 *   14 'a' 'b' 'c' | a8 00 | 11 00 00   =>   3 literals, 6 bytes copied from 3 back, the end   =>   "abcabcabc"
 */
export function decompressLzo(stored: Uint8Array, { bytes, end }: Cursor): void {
  const input = new Cursor(stored);
  let to = 0;
  const invalid = () => new FormatError('its LZO data is not valid');
  const copyLiterals = (count: number): number => {
    if (count > end - to) throw invalid();
    for (let from = input.skip(count); from < input.pos; from++) bytes[to++] = stored[from];
    return count;
  };
  /** Reads a length that the opcode's `mask` bits hold. If they are 0, it continues in the following bytes. */
  const lengthOf = (opcode: number, mask: number): number => {
    if ((opcode & mask) !== 0) return opcode & mask;
    let length = mask;
    let next = input.u8();
    for (; next === 0; next = input.u8()) length += 255;
    return length + next;
  };

  let literals = stored[0] > 17 ? copyLiterals(input.u8() - 17) : 0;
  for (;;) {
    const opcode = input.u8();
    if (opcode < 16 && literals === 0) {
      literals = copyLiterals(lengthOf(opcode, 15) + 3);
      continue;
    }
    let length: number;
    let distance: number;
    let trailer = opcode;
    if (opcode >= 64) {
      length = (opcode >> 5) + 1;
      distance = (input.u8() << 3) + ((opcode >> 2) & 7) + 1;
    } else if (opcode >= 16) {
      length = lengthOf(opcode, opcode >= 32 ? 31 : 7) + 2;
      trailer = input.u8() | (input.u8() << 8);
      distance = (trailer >> 2) + (opcode >= 32 ? 1 : END_DISTANCE + ((opcode & 8) << 11));
      if (opcode < 32 && distance === END_DISTANCE) break;
    } else {
      length = literals < 4 ? 2 : 3;
      distance = (input.u8() << 2) + (opcode >> 2) + (literals < 4 ? 1 : 2049);
    }
    if (distance > to || length > end - to) throw invalid();
    for (const stop = to + length; to < stop; to++) bytes[to] = bytes[to - distance];
    literals = copyLiterals(trailer & 3);
  }
  if (input.left > 0 || to !== end) throw invalid();
}
