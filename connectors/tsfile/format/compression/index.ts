import { createRequire } from 'node:module';
import type { Compression } from '../codes.ts';
import { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';
import { checkLimit, LIMITS } from '../limits.ts';
import { decompressLz4 } from './lz4.ts';
import { decompressLzo } from './lzo.ts';
import { decompressSnappy } from './snappy.ts';
import { decompressXz } from './xz.ts';
import { decompressZstd, loadZstd } from './zstd.ts';

const require = createRequire(import.meta.url);

/**
 * How many readable bytes follow a decompressed page. Decoders read whole 32-bit words and check their position
 * afterwards, so they can overrun the page slightly.
 */
const SLACK = 64;
const SHARED_BYTES = 2 ** 20;
let shared: Cursor | undefined;

/**
 * Loads the decompressor for a compression. Each thread must await this before it calls `decompress` with that
 * compression.
 */
export async function prepareDecompression(compression: Compression): Promise<void> {
  if (compression === 'ZSTD') await loadZstd();
}

/** Decompresses a page. The result may use a shared buffer, so it is valid only until the next call. */
export function decompress(compression: Compression, stored: Uint8Array, size: number): Cursor {
  checkLimit(size, LIMITS.pageBytes, 'a page');
  shared ??= new Cursor(new Uint8Array(SHARED_BYTES + SLACK));
  const output = size <= SHARED_BYTES ? shared : new Cursor(new Uint8Array(size + SLACK));
  output.pos = 0;
  output.end = size;
  if (compression === 'LZ4') decompressLz4(stored, output);
  else if (compression === 'LZO') decompressLzo(stored, output);
  else if (compression === 'SNAPPY') decompressSnappy(stored, output);
  else {
    const plain = compression === 'UNCOMPRESSED' ? stored : byLibrary(compression, stored, size);
    if (plain.length !== size)
      throw new FormatError(`it claims ${size} bytes when decompressed, but holds ${plain.length}`);
    output.bytes.set(plain);
  }
  // Zero the padding, so that bytes left by an earlier page cannot affect how a damaged page is decoded.
  for (let at = size; at < size + SLACK; at += 8) output.view.setFloat64(at, 0);
  return output;
}

type Decompressor = (stored: Uint8Array, size: number) => Uint8Array;

/**
 * Loaders for the decompressors that come from libraries, each called on first use. A decompressor returns at most
 * `size` bytes.
 */
const LOADERS: Record<Exclude<Compression, 'LZ4' | 'LZO' | 'SNAPPY' | 'UNCOMPRESSED'>, () => Decompressor> = {
  GZIP: () => {
    const zlib = require('node:zlib') as typeof import('node:zlib');
    return (stored, size) => zlib.gunzipSync(stored, { maxOutputLength: size, chunkSize: Math.max(size + 1, 64) });
  },
  ZSTD: () => decompressZstd,
  LZMA2: () => {
    const xz = require('@napi-rs/lzma/xz') as typeof import('@napi-rs/lzma/xz');
    return (stored, size) => decompressXz(stored, size, xz.decompressSync);
  },
};
const loaded: Partial<Record<Compression, Decompressor>> = {};

function byLibrary(compression: keyof typeof LOADERS, stored: Uint8Array, size: number): Uint8Array {
  loaded[compression] ??= LOADERS[compression]();
  try {
    return loaded[compression](stored, size);
  } catch (error) {
    throw error instanceof FormatError ? error : new FormatError(`its ${compression} data is not valid`);
  }
}
