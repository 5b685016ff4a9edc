import { LRUCache } from 'lru-cache';

/** The most characters that all keys of one cache may hold. A value's size is roughly proportional to its key's. */
const MAX_KEY_CHARACTERS = 200_000;

/** Returns the value cached under `key`, or computes and caches it. An undefined key bypasses the cache. */
export type Cached<T> = (key: string | undefined, compute: () => Promise<T>) => Promise<T>;

/**
 * Makes a cache that all clients share, because tools send the same few statements again and again. Only finished values
 * are shared: `compute` may run in one client's session, and no other client should wait for it or get its error.
 */
export function createCache<T>(): Cached<T> {
  const entries = new LRUCache<string, { readonly value: T }>({
    maxSize: MAX_KEY_CHARACTERS,
    maxEntrySize: MAX_KEY_CHARACTERS / 10,
    sizeCalculation: (_, key) => key.length + 1,
  });
  return async (key, compute) => {
    if (key === undefined) return compute();
    const entry = entries.get(key) ?? { value: await compute() };
    entries.set(key, entry);
    return entry.value;
  };
}
