import { randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { OwnFile } from '../table/listing.ts';
import { rankOf, splitRank } from '../table/own-files.ts';

/**
 * A writer id is the random part of a new file's name, and is used for one file at a time. For each folder, this holds
 * the latest file id of each of this process's writer ids that is free to be used again.
 */
const idle = new LRUCache<string, string[]>({ max: 1024 });

/**
 * Returns the id for a new file, which consists of a time and a random writer id. It is higher than the ids of the
 * folder's `files` even if the clock has gone back. The writer id is used for no other file until `releaseId`, so the
 * files of one writer id appear in order, as a merged file's lineage requires.
 */
export function takeId(folder: string, files: readonly OwnFile[]): string {
  const ranks = files.map(({ id, rank }) => id ?? rank);
  const previous = idle.get(folder)?.pop();
  const earlier = previous === undefined ? ranks : [previous, ...ranks];
  const time = earlier.reduce((least, rank) => Math.max(least, splitRank(rank).milliseconds + 1), Date.now());
  return rankOf(time, previous === undefined ? randomBytes(6).toString('hex') : splitRank(previous).writer);
}

/**
 * Frees the writer id (the random part of a file's name) within the file id `id`, so that another file may use it. Do
 * not call this after a failed upload, whose file may yet appear.
 */
export function releaseId(folder: string, id: string): void {
  idle.set(folder, [...(idle.get(folder) ?? []), id]);
}
