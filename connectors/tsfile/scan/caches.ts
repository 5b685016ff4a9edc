import { LRUCache } from 'lru-cache';
import type { Vector } from '../../../columnar/index.ts';
import type { Chunk, ChunkRef, DeviceSeries, Encoding, Page, Statistics } from '../format/index.ts';
import type { Deletions } from '../table/iotdb-data/index.ts';

/** How many bytes one thread may cache between queries, for file metadata and for decoded pages. */
export interface CacheBudget {
  readonly index: number;
  readonly pages: number;
}

/** Estimates of the bytes that the metadata of one chunk, and of one page, takes in memory. */
export const CHUNK_BYTES = 400;
export const PAGE_BYTES = 250;

/**
 * An LRU cache, bounded in bytes, that resists large scans: a query stops adding entries once it would evict one that it
 * has used itself. A scan larger than the cache then leaves its first part cached for the next run, whereas plain LRU
 * would evict every entry just before that run needs it.
 */
export class ScanCache<K extends object | string | number, V> {
  readonly #entries: LRUCache<K, { readonly value: V; lastQuery: number }>;

  constructor(bytes: number) {
    this.#entries = new LRUCache({ maxSize: Math.max(1, Math.floor(bytes)) });
  }

  get(key: K, query: number): V | undefined {
    const entry = this.#entries.get(key);
    if (entry !== undefined) entry.lastQuery = query;
    return entry?.value;
  }

  /** Adds an entry, unless the cache is full and its oldest entry was last used by the same query. */
  offer(key: K, value: V, bytes: number, query: number): void {
    const entries = this.#entries;
    const isFull = entries.calculatedSize + bytes > entries.maxSize;
    if (isFull && entries.rvalues().next().value?.lastQuery === query) return;
    entries.set(key, { value, lastQuery: query }, { size: Math.ceil(bytes) });
  }

  /** Evicts the least recently used entries until at most this many bytes remain. */
  shrink(bytes: number): void {
    while (this.#entries.calculatedSize > bytes) this.#entries.pop();
  }
}

/**
 * The caches of one thread. Every key derives from a file id, and each version of a file gets a new id. So a changed
 * file never hits a stale entry, and its old entries are evicted in time.
 */
export class Caches {
  readonly series: ScanCache<string, DeviceSeries>;
  readonly deletions: ScanCache<number, Deletions>;
  readonly encodings: ScanCache<ChunkRef, Encoding>;
  /** The chunk and page headers of recently read chunks, without the pages' bytes. */
  readonly chunkHeaders: ScanCache<ChunkRef, Chunk>;
  /**
   * Decoded pages. A page's values are keyed by its `Page` object, and its times by that page's `Statistics` object.
   */
  readonly pages: ScanCache<Page | Statistics, Vector>;

  constructor({ index, pages }: CacheBudget) {
    this.series = new ScanCache(0.5 * index);
    this.deletions = new ScanCache(0.1 * index);
    this.encodings = new ScanCache(0.1 * index);
    this.chunkHeaders = new ScanCache(0.3 * index);
    this.pages = new ScanCache(pages);
  }
}

export function memoryOf(vector: Vector): number {
  if (vector.kind === 'constant') return PAGE_BYTES;
  const data = vector.kind === 'fixed' ? vector.values.byteLength : vector.bytes.length + 8 * vector.starts.length;
  return 2 * PAGE_BYTES + data + (vector.valid?.length ?? 0);
}
