import { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';

type Zstd = typeof import('@bokuweb/zstd-wasm');

const FRAME_MAGIC = 0x28b52ffd;

let loading: Promise<Zstd> | undefined;
let zstd: Zstd | undefined;

/**
 * Loads and initialises the zstd library once per thread. A second initialisation would replace WebAssembly memory that
 * is in use.
 */
export function loadZstd(): Promise<Zstd> {
  loading ??= import('@bokuweb/zstd-wasm').then(async (library) => {
    await library.init();
    zstd = library;
    return library;
  });
  return loading;
}

export function decompressZstd(stored: Uint8Array, size: number): Uint8Array {
  if (!zstd) throw new FormatError('its ZSTD chunk was read by another thread', 'unsupported');
  // The library allocates whatever size the frame header claims, so that size is first checked against the page header.
  const claimed = contentSize(new Cursor(stored));
  if (claimed !== undefined && claimed !== size)
    throw new FormatError(`it claims ${size} bytes, but its ZSTD data ${claimed}`);
  return zstd.decompress(stored, { defaultHeapSize: size });
}

/**
 * Returns the uncompressed size from a zstd frame header (RFC 8878, section 3.1.1.1), or undefined if the header omits
 * it.
 */
function contentSize(input: Cursor): number | undefined {
  if (input.i32() !== FRAME_MAGIC) throw new FormatError('its ZSTD data is not valid');
  const descriptor = input.u8();
  const singleSegment = (descriptor >> 5) & 1;
  input.skip(1 - singleSegment + [0, 1, 2, 4][descriptor & 3]);
  const width = [singleSegment, 2, 4, 8][descriptor >> 6];
  let size = width === 2 ? 256 : 0;
  for (let i = 0; i < width; i++) size += input.u8() * 256 ** i;
  return width === 0 ? undefined : size;
}
