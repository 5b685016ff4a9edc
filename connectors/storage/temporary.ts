import { randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';

/**
 * A temporary file that has not been written to for this long is treated as abandoned, whichever machine its writer ran
 * on.
 */
export const abandonedAfterMs = 24 * 60 * 60 * 1000;

const cleanupIntervalMs = 60_000;
const recentlyCleaned = new LRUCache<string, true>({ max: 10_000, ttl: cleanupIntervalMs });

/** Returns a unique name for a file that is not yet committed. Listings skip files with such names. */
export function temporaryName(owner: string): string {
  return `.tsgate-${owner}-${randomBytes(8).toString('hex')}.tmp`;
}

export function isTemporary(name: string): boolean {
  return name.startsWith('.tsgate-') && name.endsWith('.tmp');
}

/**
 * Returns true at most once a minute for each folder, so that frequent small commits do not each search for abandoned
 * temporary files.
 */
export function isDueForCleanup(folder: string): boolean {
  if (recentlyCleaned.has(folder)) return false;
  recentlyCleaned.set(folder, true);
  return true;
}
