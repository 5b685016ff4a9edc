import { LRUCache } from 'lru-cache';
import { Reservation } from '../../../columnar/index.ts';
import type { Chunk } from '../format/index.ts';
import type { Deletions } from '../table/iotdb-data/index.ts';

/** Estimates of the bytes that the metadata of one chunk, and of one page, takes in memory. */
export const CHUNK_BYTES = 400;
export const PAGE_BYTES = 250;
/** An entry that is not used for this long is dropped, since its file may have been removed. */
const IDLE_MS = 120_000;

/**
 * An LRU cache, bounded in bytes, that resists large scans: a query stops adding entries once it would evict one that it
 * has used itself. A scan larger than the cache then leaves its first part cached for the next run, whereas plain LRU
 * would evict every entry just before that run needs it.
 */
export class ScanCache<K extends object | string | number, V> {
  readonly #entries: LRUCache<K, { readonly value: V; lastQuery: number }>;
  readonly #memory = new Reservation('the metadata of files', { cache: true, heap: true });

  constructor(bytes: number) {
    const disposeAfter = () => this.#memory.tryResize(this.#entries.calculatedSize);
    const expiry = { ttl: IDLE_MS, ttlAutopurge: true, updateAgeOnGet: true };
    this.#entries = new LRUCache({ maxSize: Math.max(1, Math.floor(bytes)), ...expiry, disposeAfter });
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
    if (!this.#memory.tryResize(Math.min(entries.calculatedSize + bytes, entries.maxSize))) return;
    entries.set(key, { value, lastQuery: query }, { size: Math.ceil(bytes) });
  }
}

/**
 * The caches of one thread, which hold metadata and never rows. Every key derives from a file id, and each version of a file
 * gets a new id. So a changed file never hits a stale entry, and its old entries are evicted in time.
 */
export class Caches {
  readonly deletions: ScanCache<number, Deletions>;
  /** The page headers of chunks that are too large to be read whole, by file id and offset. */
  readonly pageHeaders: ScanCache<string, Chunk>;

  constructor(bytes: number) {
    this.deletions = new ScanCache(0.25 * bytes);
    this.pageHeaders = new ScanCache(0.75 * bytes);
  }
}
