import { createRequire } from 'node:module';
import { gzipSync } from 'node:zlib';
import type { Compression } from '../codes.ts';
import { loadZstd } from '../compression/zstd.ts';
import { ByteWriter } from './byte-writer.ts';
import { compressLz4 } from './lz4.ts';

/**
 * The compressions that the writer offers. LZMA2 is missing because the library that reads it can only store data, not
 * compress it.
 */
export const COMPRESSIONS = ['LZ4', 'UNCOMPRESSED', 'SNAPPY', 'GZIP', 'ZSTD'] as const satisfies readonly Compression[];

export type WrittenCompression = (typeof COMPRESSIONS)[number];

/** Compresses a page. The result shares no memory with the input. */
export type Compressor = (plain: Uint8Array) => Uint8Array;

const require = createRequire(import.meta.url);
const scratch = new ByteWriter();

export async function loadCompressor(compression: WrittenCompression): Promise<Compressor> {
  switch (compression) {
    case 'UNCOMPRESSED':
      return (plain) => Buffer.from(plain);
    case 'LZ4':
      return (plain) => {
        compressLz4(plain, scratch);
        return scratch.take();
      };
    case 'GZIP':
      // The result is copied because zlib returns a slice that would keep a 16 kB buffer alive.
      return (plain) => Buffer.from(gzipSync(plain));
    case 'SNAPPY':
      return (require('snappyjs') as { compress: Compressor }).compress;
    case 'ZSTD': {
      const zstd = await loadZstd();
      return (plain) => zstd.compress(plain);
    }
  }
}
