import { Cursor } from './cursor.ts';
import { FormatError } from './errors.ts';
import { checkLimit, LIMITS } from './limits.ts';
import type { ByteSource } from './types.ts';

export const MAGIC = 'TsFile';

/**
 * Reads a file's footer, or returns undefined if the file is unsealed. In every format version, a sealed file ends with
 * the footer, its 32-bit length and the magic string.
 */
export async function readFooter(source: ByteSource, headSize: number, magic: string): Promise<Cursor | undefined> {
  const end = source.size - magic.length - 4;
  if (end < headSize) return undefined;
  const trailer = new Cursor(await source.read(end, magic.length + 4));
  if (trailer.bytes.toString('latin1', 4) !== magic) return undefined;
  const size = trailer.i32();
  if (size <= 0 || size > end - headSize) {
    throw new FormatError(`its footer claims ${size} bytes, but the file holds ${source.size}`);
  }
  checkLimit(size, LIMITS.metadataBytes, 'the footer');
  return new Cursor(await source.read(end - size, size));
}
