import { concatBatches } from '../../../columnar/concat.ts';
import { type Batch, type FixedVector, sliceBatch, type Vector } from '../../../columnar/index.ts';
import { mergeRows } from '../../../columnar/merge-rows.ts';
import { decodeValues, decodeWrittenTimes } from './pages.ts';
import { statisticsOf } from './statistics.ts';
import type { Chunk, Page } from './types.ts';
import { FIELD_TYPES, type FieldType } from './writer/fields.ts';
import { pointPage } from './writer/pages.ts';

const PAGE_ROWS = 10_000;
const ONE_DEVICE: Vector = { kind: 'constant', value: 0 };

/**
 * Sorts a non-aligned chunk whose times do not ascend, and encodes it again in memory, so that its pages can be used
 * like any others. Of a repeated time, the value that was written last is kept.
 */
export function sortedCopy(chunk: Chunk): Chunk {
  const type = (chunk.ref.type === 'OBJECT' ? 'BLOB' : chunk.ref.type) as FieldType;
  const types = ['int32', 'timestamp', FIELD_TYPES[type].vector] as const;
  const written = chunk.pages.flatMap((_, page): Batch[] => {
    const values = decodeValues(chunk, page);
    if (values === null) return [];
    const times = decodeWrittenTimes(chunk, page);
    return [{ length: times.length, vectors: [ONE_DEVICE, { kind: 'fixed', values: times, valid: null }, values] }];
  });
  const sorted = mergeRows(types, concatBatches(types, written));

  const pages: Page[] = [];
  const bodies: Uint8Array[] = [];
  for (let from = 0, offset = 0; from < sorted.length; from += PAGE_ROWS) {
    const { length, vectors } = sliceBatch(sorted, from, Math.min(from + PAGE_ROWS, sorted.length));
    const times = ((vectors[1] as FixedVector).values as BigInt64Array).subarray(0, length);
    const { stored } = pointPage({ name: '', type, encoding: 'PLAIN' }, times, vectors[2], (body) => Buffer.from(body));
    const statistics = statisticsOf(length, times[0], times[length - 1]);
    pages.push({ statistics, offset, storedSize: stored.length, plainSize: stored.length });
    bodies.push(stored);
    offset += stored.length;
  }
  const file = { ...chunk.file, timeEncoding: 'TS_2DIFF' } as const;
  return { file, ref: chunk.ref, encoding: 'PLAIN', compression: 'UNCOMPRESSED', pages, bytes: Buffer.concat(bodies) };
}
