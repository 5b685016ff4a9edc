import { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';

const STREAM_HEADER = 12;
const STREAM_FOOTER = 12;

/**
 * Decompresses an xz (LZMA2) page. The library has no limit on its output, so the sizes declared in the stream are
 * first checked against the page header.
 */
export function decompressXz(
  stored: Uint8Array,
  size: number,
  inflate: (stored: Uint8Array) => Uint8Array,
): Uint8Array {
  const declared = declaredSize(new Cursor(stored));
  if (declared !== size) throw new FormatError(`it claims ${size} bytes, but its LZMA2 data ${declared}`);
  return inflate(stored);
}

/**
 * Returns the total uncompressed size that an xz stream's LZMA2 chunks declare. The layout is in "The .xz File Format",
 * section 2.
 */
function declaredSize(input: Cursor): number {
  input.skip(STREAM_HEADER);
  const check = input.bytes[7] & 15;
  const checkSize = check === 0 ? 0 : 4 << Math.floor((check - 1) / 3);
  let size = 0;
  for (let header = input.u8(); header !== 0; header = input.u8()) {
    input.skip(header * 4 + 3);
    for (let control = input.u8(); control !== 0; control = input.u8()) {
      const length = (input.i16() & 0xffff) + 1;
      if (control < 0x80) input.skip(length);
      else input.skip((input.i16() & 0xffff) + 1 + (control >= 0xc0 ? 1 : 0));
      size += length + (control < 0x80 ? 0 : (control & 0x1f) << 16);
    }
    input.skip((-input.pos & 3) + checkSize);
  }
  // Skip the xz index, which must be followed by the stream footer and nothing else.
  for (let fields = 2 * input.items(input.uvar()); fields > 0; fields--) input.uvar();
  input.skip((-input.pos & 3) + 4);
  if (input.left !== STREAM_FOOTER) throw new FormatError('its LZMA2 data is not valid');
  return size;
}
