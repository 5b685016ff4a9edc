import { randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';

/** A temporary that nobody has written to for this long has lost its writer, wherever that ran. */
export const abandonedAfterMs = 24 * 60 * 60 * 1000;

const cleanupIntervalMs = 60_000;
const recentlyCleaned = new LRUCache<string, true>({ max: 10_000, ttl: cleanupIntervalMs });

/** The name that a file has until its commit. Listings leave such files out. */
export function temporaryName(owner: string): string {
  return `.tsgate-${owner}-${randomBytes(8).toString('hex')}.tmp`;
}

export function isTemporary(name: string): boolean {
  return name.startsWith('.tsgate-') && name.endsWith('.tmp');
}

/** True at most once a minute for each folder, so that row-by-row commits do not each look for leftovers. */
export function isDueForCleanup(folder: string): boolean {
  if (recentlyCleaned.has(folder)) return false;
  recentlyCleaned.set(folder, true);
  return true;
}
