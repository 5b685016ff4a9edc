import type { Vector } from '../../../columnar/index.ts';
import type { Chunk, ChunkRef, DeviceSeries, Encoding, Page, Statistics } from '../format/index.ts';
import type { Deletions } from '../table/iotdb-data/index.ts';
import { Lru } from './lru.ts';

/** What one thread may keep between queries, in bytes. */
export interface CacheBudget {
  readonly index: number;
  readonly pages: number;
}

/** Rough sizes in memory. */
export const CHUNK_WEIGHT = 400;
export const PAGE_WEIGHT = 250;

/**
 * One thread's caches. Every key goes back to a file's id, which is new for each version of the file: a changed file
 * finds nothing here, and what was kept of it ages out.
 */
export class Caches {
  readonly series: Lru<string, DeviceSeries>;
  readonly deletions: Lru<number, Deletions>;
  readonly encodings: Lru<ChunkRef, Encoding>;
  /** Chunks without their bytes. */
  readonly outlines: Lru<ChunkRef, Chunk>;
  /** Values under their page, and times under that page's statistics. */
  readonly pages: Lru<Page | Statistics, Vector>;

  constructor({ index, pages }: CacheBudget) {
    this.series = new Lru(0.5 * index);
    this.deletions = new Lru(0.1 * index);
    this.encodings = new Lru(0.1 * index);
    this.outlines = new Lru(0.3 * index);
    this.pages = new Lru(pages);
  }
}

export function weightOf(vector: Vector): number {
  if (vector.kind === 'constant') return PAGE_WEIGHT;
  const data = vector.kind === 'fixed' ? vector.values.byteLength : vector.bytes.length + 8 * vector.starts.length;
  return 2 * PAGE_WEIGHT + data + (vector.valid?.length ?? 0);
}
