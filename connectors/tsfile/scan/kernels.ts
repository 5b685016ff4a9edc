/** Calls the loops in `assembly/`. Only the stretch of a vector from the first selected row to the last is copied in. */
import type { BinaryVector, FixedArray, FixedVector, Vector } from '../../../columnar/index.ts';
import { Workspace } from '../../../columnar/wasm/workspace.ts';
import { ALL_TIME, type Span } from '../table/spans.ts';
import { NO_ROWS, type Selection } from './selection.ts';
import { WASM_CODE } from './wasm-code.ts';

type Name = 'codeTexts' | 'cutByTime' | 'sortByClass' | 'splitClasses' | 'reduceLongs' | 'reduceNumbers';
type Selector = 'selectListed' | 'selectLongRange' | 'selectRange' | 'selectTexts';
type Kernels = Readonly<Record<Name | Selector, (...operands: (number | bigint)[]) => number>>;

/** In the order of `assembly/arrays.ts`. */
const KINDS = [Uint8Array, Int32Array, Float32Array, Float64Array, BigInt64Array];
const INT = 1;

const space = new Workspace<Kernels>(WASM_CODE);

/** Rows of one block, in time order within each stretch: stretch `n` is `rows[bounds[n]..bounds[n + 1]]`. */
export interface Partition {
  readonly rows: Int32Array;
  readonly bounds: Int32Array;
  /** All the rows lie from `from` up to `to`. */
  readonly from: number;
  readonly to: number;
}

function kindOf(values: FixedArray): number {
  return KINDS.findIndex((kind) => values instanceof kind);
}

function extentOf(rows: Selection): { from: number; to: number } {
  return { from: rows[0], to: rows[rows.length - 1] + 1 };
}

function putValid(valid: Uint8Array | null, from: number, to: number): number {
  if (valid !== null) return space.put(valid, from, to);
  const address = space.take(to - from);
  space.bytes.fill(1, address, address + to - from);
  return address - from;
}

function putTexts({ bytes, starts, ends, valid }: BinaryVector, from: number, to: number): number[] {
  return [space.put(bytes), space.put(starts, from, to), space.put(ends, from, to), putValid(valid, from, to)];
}

/** `keep` gets the address of the rows and their extent, and gives how many it has kept. */
function select(rows: Selection, keep: (address: number, from: number, to: number) => number): Selection {
  if (rows.length === 0) return rows;
  const address = space.clear().put(rows);
  const count = keep(address, rows[0], rows[rows.length - 1] + 1);
  return count === rows.length ? rows : count === 0 ? NO_ROWS : space.ints(address, count).slice();
}

/** The rows whose value lies from `least` to `most`, or with `outside` 1 those whose value does not, as a NaN never does. */
export function selectNumbers(
  { values, valid }: FixedVector,
  rows: Selection,
  least: number,
  most: number,
  outside: number,
): Selection {
  return select(rows, (address, from, to) =>
    space.kernels.selectRange(
      kindOf(values),
      space.put(values, from, to),
      putValid(valid, from, to),
      address,
      rows.length,
      least,
      most,
      outside,
    ),
  );
}

/** The rows whose byte is 1, or with `wanted` 0 those whose byte is 0. */
export function selectMasked(mask: Uint8Array, rows: Selection, wanted: 0 | 1 = 1): Selection {
  return selectNumbers({ kind: 'fixed', values: mask, valid: null }, rows, wanted, wanted, 0);
}

export function selectLongs(
  { values, valid }: FixedVector,
  rows: Selection,
  { start, end }: Span,
  outside: number,
): Selection {
  // A bound below the least long would wrap around.
  const [least, most] = start <= end ? [start, end] : [1n, 0n];
  return select(rows, (address, from, to) =>
    space.kernels.selectLongRange(
      space.put(values, from, to),
      putValid(valid, from, to),
      address,
      rows.length,
      least,
      most,
      outside,
    ),
  );
}

/** `list` ascends and holds no NaN. It has longs just where the vector does. */
export function selectListed(
  { values, valid }: FixedVector,
  rows: Selection,
  list: Float64Array | BigInt64Array,
  outside: number,
): Selection {
  return select(rows, (address, from, to) => {
    const vector = [space.put(values, from, to), putValid(valid, from, to)];
    return space.kernels.selectListed(
      kindOf(values),
      ...vector,
      address,
      rows.length,
      space.put(list),
      list.length,
      outside,
    );
  });
}

/** Bits 0, 1 and 2 of `outcomes` keep the rows that are less than, equal to and greater than `text`. */
export function selectTexts(vector: BinaryVector, rows: Selection, text: Uint8Array, outcomes: number): Selection {
  return select(rows, (address, from, to) =>
    space.kernels.selectTexts(
      ...putTexts(vector, from, to),
      address,
      rows.length,
      space.put(text),
      text.length,
      outcomes,
    ),
  );
}

/** Where `reduce` puts each figure of a stretch. For longs, `least` and `greatest` are rows, and `sum` is of the low words. */
export const Figure = { count: 0, sum: 1, least: 2, greatest: 3, highSum: 4 } as const;
export const FIGURES = 5;

/** The figures of each stretch's values. Integers sum exactly, up to 2^21 of them. */
export function reduce({ values, valid }: FixedVector, { rows, bounds, from, to }: Partition): Float64Array {
  const stretches = bounds.length - 1;
  const out = space.clear().take(8 * FIGURES * stretches);
  const operands = [
    space.put(values, from, to),
    putValid(valid, from, to),
    space.put(rows),
    space.put(bounds),
    stretches,
    out,
  ];
  if (values instanceof BigInt64Array) space.kernels.reduceLongs(...operands);
  else space.kernels.reduceNumbers(kindOf(values), ...operands);
  return space.doubles(out, FIGURES * stretches).slice();
}

export function asOneStretch(rows: Selection): Partition {
  return { rows, bounds: Int32Array.of(0, rows.length), ...extentOf(rows) };
}

/** A stretch for each bucket that has rows, and the buckets' starts. */
export function cutByTime(times: BigInt64Array, rows: Selection, width: bigint): Partition & { starts: BigInt64Array } {
  const { from, to } = extentOf(rows);
  const bounds = space.clear().take(4 * rows.length + 4);
  const starts = space.take(8 * rows.length);
  const count = space.kernels.cutByTime(
    space.put(times, from, to),
    space.put(rows),
    rows.length,
    width > ALL_TIME.end ? ALL_TIME.end : width,
    bounds,
    starts,
  );
  return { rows, from, to, bounds: space.ints(bounds, count + 1).slice(), starts: space.longs(starts, count).slice() };
}

/** Splits each stretch by the vectors' values. Those that are equal but differ in their bits, as 0 and -0 do, stay apart. */
export function cutByValues({ rows, bounds: given, from, to }: Partition, vectors: readonly Vector[]): Partition {
  const count = rows.length;
  const bits = 32 - Math.clz32(count + (count >> 1));
  const listed = space.clear().put(rows);
  const table = space.take(16 << bits);
  const classes = space.take(4 * count);
  let size = given.length - 1;
  const initial = space.ints(classes, count);
  for (let n = 0; n < size; n++) initial.fill(n, given[n], given[n + 1]);
  for (const vector of vectors) {
    if (vector.kind === 'constant') continue;
    const values =
      vector.kind === 'fixed' ? space.put(vector.values, from, to) : space.take(4 * (to - from)) - 4 * from;
    if (vector.kind === 'binary')
      space.kernels.codeTexts(...putTexts(vector, from, to), listed, count, values, table, bits);
    const kind = vector.kind === 'fixed' ? kindOf(vector.values) : INT;
    size = space.kernels.splitClasses(
      kind,
      values,
      putValid(vector.valid, from, to),
      listed,
      count,
      classes,
      table,
      bits,
    );
  }
  const sorted = space.take(4 * count);
  const bounds = space.take(4 * (size + 2));
  space.kernels.sortByClass(listed, count, classes, size, sorted, bounds);
  return { rows: space.ints(sorted, count).slice(), bounds: space.ints(bounds, size + 1).slice(), from, to };
}
