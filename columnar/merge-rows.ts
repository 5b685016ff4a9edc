/**
 * Puts rows in order of device and time, and resolves the rows that share both by a `DuplicateRule`. Inputs and outputs
 * are keyed batches: a vector of device numbers (`int32`), a vector of times, and then the other columns.
 */
import type { Batch, FixedVector, Vector } from './batch.ts';
import { concatBatches, flatten } from './concat.ts';
import type { DataType } from './data-types.ts';
import {
  allRows,
  type ColumnInput,
  type DuplicateRule,
  mergeColumn,
  type Placement,
  placeByTime,
  unionOfTimes,
} from './merge-columns.ts';
import { orderByKey, RowKeys } from './sort-rows.ts';
import { sliceBatch, takeRows } from './vectors.ts';

/** The types of a keyed batch's first two vectors: the device number and the time. */
const KEY_TYPES: readonly DataType[] = ['int32', 'timestamp'];
const NULLS: Vector = { kind: 'constant', value: null };

/** A stream of keyed batches whose keys ascend strictly. */
export interface SortedRun {
  readonly batches: AsyncIterable<Batch>;
  /**
   * For a sorted run that has only some of the output's columns, the output position of each vector after the device
   * number and the time. The run's rows never overwrite or erase values in the columns that the run lacks.
   */
  readonly columns?: readonly number[] | undefined;
}

/** Sorts a keyed batch whose rows are in any order, oldest first, and resolves its duplicates. */
export function mergeRows(types: readonly DataType[], batch: Batch, rule: DuplicateRule = 'merge'): Batch {
  const keys = new RowKeys(batch);
  const sorted = orderByKey(keys);
  if (sorted === undefined) return batch;
  if (sorted.distinct) return takeRows(batch, sorted.order);
  return resolveDuplicates(types, batch, sorted.order, (a, b) => keys.compare(a, keys, b), rule);
}

/** Does what `mergeRows` does for a batch with any other key, which `compare` defines on row numbers. */
export function mergeRowsBy(
  types: readonly DataType[],
  batch: Batch,
  compare: (a: number, b: number) => number,
  rule: DuplicateRule,
): Batch {
  let sorted = 1;
  while (sorted < batch.length && compare(sorted - 1, sorted) < 0) sorted++;
  if (sorted >= batch.length) return batch;
  return resolveDuplicates(
    types,
    batch,
    Int32Array.from(Array.from(allRows(batch.length)).sort(compare)),
    compare,
    rule,
  );
}

function resolveDuplicates(
  types: readonly DataType[],
  batch: Batch,
  order: Int32Array,
  compare: (a: number, b: number) => number,
  rule: DuplicateRule,
): Batch {
  const { length, positions } = numberRows(order, compare, rule);
  if (length === batch.length) return takeRows(batch, order);
  const rows = allRows(batch.length);
  const vectors = batch.vectors.map((vector, column) =>
    vector.kind === 'constant' ? vector : mergeColumn(types[column], length, [{ vector, rows, positions }], rule),
  );
  return { length, vectors };
}

/** Gives each row its position in the output. Rows with equal keys share a position, unless the rule keeps them all. */
function numberRows(
  order: Int32Array,
  compare: (a: number, b: number) => number,
  rule: DuplicateRule,
): { length: number; positions: Int32Array } {
  const positions = new Int32Array(order.length);
  let length = 0;
  for (let i = 0; i < order.length; i++) {
    if (i === 0 || rule === 'keep' || compare(order[i - 1], order[i]) !== 0) length++;
    positions[order[i]] = length - 1;
  }
  return { length, positions };
}

/** The current batch of a run. Its rows before `row` have been merged already. */
interface RunCursor {
  readonly iterator: AsyncIterator<Batch>;
  readonly columns: SortedRun['columns'];
  readonly batch: Batch;
  readonly keys: RowKeys;
  row: number;
}

/** The rows that one run contributes to one output batch. */
interface RunSlice {
  readonly batch: Batch;
  readonly columns: SortedRun['columns'];
}

/** Merges sorted runs, which are listed oldest first. It holds one batch of each run in memory. */
export async function* mergeRuns(
  types: readonly DataType[],
  runs: readonly SortedRun[],
  rule: DuplicateRule = 'merge',
): AsyncGenerator<Batch> {
  const opened = runs.map(({ batches, columns }) => nextCursor(batches[Symbol.asyncIterator](), columns));
  let cursors = (await Promise.all(opened)).flat();
  while (cursors.length > 0) {
    // Each sorted run has one batch in memory, and `limit` is the run whose batch ends at the smallest key. No later
    // batch can hold a key up to that one, so all rows up to that key can be merged now.
    const limit = cursors.reduce((a, b) =>
      a.keys.compare(a.batch.length - 1, b.keys, b.batch.length - 1) <= 0 ? a : b,
    );
    const slices: RunSlice[] = [];
    for (const cursor of cursors) {
      const to = cursor === limit ? cursor.batch.length : firstRowAfter(cursor, limit);
      if (to > cursor.row) slices.push({ batch: sliceBatch(cursor.batch, cursor.row, to), columns: cursor.columns });
      cursor.row = to;
    }
    yield mergeSlices(types, slices, rule);
    const remaining: RunCursor[] = [];
    for (const cursor of cursors) {
      if (cursor.row < cursor.batch.length) remaining.push(cursor);
      else remaining.push(...(await nextCursor(cursor.iterator, cursor.columns)));
    }
    cursors = remaining;
  }
}

/** A cursor on the run's next batch that has rows, or an empty list at the end of the run. */
async function nextCursor(iterator: AsyncIterator<Batch>, columns: SortedRun['columns']): Promise<RunCursor[]> {
  for (let next = await iterator.next(); !next.done; next = await iterator.next()) {
    const batch = next.value;
    if (batch.length > 0) return [{ iterator, columns, batch, keys: new RowKeys(batch), row: 0 }];
  }
  return [];
}

function firstRowAfter(cursor: RunCursor, limit: RunCursor): number {
  let low = cursor.row;
  for (let high = cursor.batch.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (cursor.keys.compare(middle, limit.keys, limit.batch.length - 1) <= 0) low = middle + 1;
    else high = middle;
  }
  return low;
}

function mergeSlices(types: readonly DataType[], slices: readonly RunSlice[], rule: DuplicateRule): Batch {
  if (slices.length === 1 && slices[0].columns === undefined) return slices[0].batch;
  const batches = slices.map(({ batch }) => batch);
  const byTime = rule === 'keep' ? undefined : alignOneDevice(batches);
  // If the rows cannot be aligned by time alone, as when they belong to several devices, they must be sorted. When
  // every input has all columns, concatenating and sorting whole rows is then faster than placing each input's values
  // column by column.
  if (byTime === undefined && slices.every(({ columns }) => columns === undefined)) {
    return mergeRows(types, concatBatches(types, batches), rule);
  }
  const { keys, placements } = byTime ?? alignByKey(batches, rule);
  const inputs = types.map((): ColumnInput[] => []);
  for (const [n, { batch, columns }] of slices.entries()) {
    for (let i = KEY_TYPES.length; i < batch.vectors.length; i++) {
      inputs[columns?.[i - KEY_TYPES.length] ?? i].push({ ...placements[n], vector: batch.vectors[i] });
    }
  }
  const vectors = types.map((type, column) => {
    if (column < KEY_TYPES.length) return keys.vectors[column];
    const [first, second] = inputs[column];
    if (first === undefined) return NULLS;
    // If only one input has this column, and that input has a row for every output row, its vector is reused without a
    // copy.
    if (second === undefined && first.rows.length === keys.length) return first.vector;
    return mergeColumn(type, keys.length, inputs[column], rule);
  });
  return { length: keys.length, vectors };
}

/** The keys of the merged rows, and where the rows of each input batch go among them. */
interface Alignment {
  readonly keys: Batch;
  readonly placements: readonly Placement[];
}

/** Aligns batches by time alone, which needs no sort. Returns undefined unless all their rows are of one device. */
function alignOneDevice(batches: readonly Batch[]): Alignment | undefined {
  const [device] = batches[0].vectors;
  if (device.kind !== 'constant') return undefined;
  if (!batches.every(({ vectors: [other] }) => other.kind === 'constant' && other.value === device.value)) {
    return undefined;
  }
  const lists = batches.map(
    ({ length, vectors }) =>
      (flatten(vectors[1], 'timestamp', length) as FixedVector).values.subarray(0, length) as BigInt64Array,
  );
  const union = unionOfTimes(lists);
  return {
    keys: { length: union.length, vectors: [device, { kind: 'fixed', values: union, valid: null }] },
    placements: lists.map((times) => placeByTime(union, times, allRows(times.length))),
  };
}

function alignByKey(batches: readonly Batch[], rule: DuplicateRule): Alignment {
  const keyBatches = batches.map(({ length, vectors }) => ({ length, vectors: vectors.slice(0, KEY_TYPES.length) }));
  const all = concatBatches(KEY_TYPES, keyBatches);
  const keys = new RowKeys(all);
  const sorted = orderByKey(keys);
  const { length, positions } = numberRows(
    sorted?.order ?? allRows(all.length),
    (a, b) => keys.compare(a, keys, b),
    sorted?.distinct === false ? rule : 'keep',
  );
  const keyRows = new Int32Array(length);
  for (let row = 0; row < positions.length; row++) keyRows[positions[row]] = row;
  let end = 0;
  const placements = batches.map((batch) => {
    end += batch.length;
    return { rows: allRows(batch.length), positions: positions.subarray(end - batch.length, end) };
  });
  return { keys: takeRows(all, keyRows), placements };
}
