/** Splits a transaction's rows into requests, and the rows of each request into runs that each belong to one table. */

import { batchBytes, concatBatches } from '../../../columnar/concat.ts';
import { type Batch, GroupTable, rowComparer, sliceBatch, takeRows, valueAt } from '../../../columnar/index.ts';
import { mergeRowsBy } from '../../../columnar/merge-rows.ts';
import type { StoredTarget } from './target.ts';

/** The rows of one child or plain table, in key order, with one row for each key. */
export interface Run {
  /** The name of the child table, or undefined if the target is not a super table. */
  readonly child: string | undefined;
  /** The rows, with one vector for each of the write target's `fields`. */
  readonly rows: Batch;
}

export interface Chunk {
  /** How many rows the client wrote, including rows that a later row with the same key replaced. */
  readonly rowCount: number;
  readonly runs: readonly Run[];
}

const CHUNK_BYTES = 4 * 2 ** 20;
/** The most rows that stmt2, TDengine's prepared-statement API, can bind for one table at a time. */
const MAX_RUN_ROWS = 32_767;

export async function* chunksToSend(target: StoredTarget, batches: AsyncIterable<Batch>): AsyncGenerator<Chunk> {
  const isSuper = target.storedTable.tags.length > 0;
  const kept = target.columns.flatMap(({ category }, i) => (category === 'attribute' ? [] : [i]));
  const types = kept.map((i) => target.columns[i].type);
  let pending: Batch[] = [];
  let size = 0;
  const flush = (): Chunk => {
    const batch = concatBatches(types, pending);
    pending = [];
    size = 0;
    const runs = isSuper ? splitByChild(batch, target) : [runOf(undefined, batch, target)];
    return { rowCount: batch.length, runs: runs.flatMap(shortRuns) };
  };
  for await (const { length, vectors } of batches) {
    const batch = { length, vectors: kept.map((i) => vectors[i]) };
    for (const piece of piecesOf(batch)) {
      pending.push(piece.batch);
      size += piece.size;
      if (size >= CHUNK_BYTES) yield flush();
    }
  }
  if (pending.length > 0) yield flush();
}

function* piecesOf(batch: Batch): Generator<{ batch: Batch; size: number }> {
  const size = batchBytes(batch);
  if (batch.length === 0) return;
  if (size <= CHUNK_BYTES || batch.length === 1) {
    yield { batch, size };
    return;
  }
  yield* piecesOf(sliceBatch(batch, 0, batch.length >> 1));
  yield* piecesOf(sliceBatch(batch, batch.length >> 1, batch.length));
}

function shortRuns({ child, rows }: Run): Run[] {
  return Array.from({ length: Math.ceil(rows.length / MAX_RUN_ROWS) }, (_, i) => ({
    child,
    rows: sliceBatch(rows, i * MAX_RUN_ROWS, Math.min(rows.length, (i + 1) * MAX_RUN_ROWS)),
  }));
}

function splitByChild({ length, vectors: [names, ...vectors] }: Batch, target: StoredTarget): Run[] {
  const members: number[][] = [];
  new GroupTable(['text']).assign([names], length).forEach((group, row) => {
    members[group] ??= [];
    members[group].push(row);
  });
  return members.map((rows) =>
    runOf(String(valueAt(names, 'text', rows[0])), takeRows({ length, vectors }, Int32Array.from(rows)), target),
  );
}

/**
 * Sorts a table's rows by key and keeps only the last row of each key. Within one statement TDengine would merge rows
 * that share a key, whereas across statements the later row replaces the earlier.
 */
function runOf(child: string | undefined, rows: Batch, { fields, storedTable }: StoredTarget): Run {
  const byTime = rowComparer(rows.vectors[0], 'timestamp');
  const bySecond = storedTable.secondKey && rowComparer(rows.vectors[1], fields[1].source.type);
  const compare = bySecond ? (a: number, b: number) => byTime(a, b) || bySecond(a, b) : byTime;
  const types = fields.map(({ source }) => source.type);
  return { child, rows: mergeRowsBy(types, rows, compare, 'replace') };
}
