/**
 * Wrappers for the WebAssembly kernels in `assembly/`. Each wrapper copies into WebAssembly memory only the part of a
 * vector between the first and the last selected row.
 */
import type { BinaryVector, FixedArray, FixedVector, Vector } from '../../../columnar/index.ts';
import { Workspace } from '../../../columnar/wasm/workspace.ts';
import { ALL_TIME, type Span } from '../table/spans.ts';
import { NO_ROWS, type Selection } from './selection.ts';
import { WASM_CODE } from './wasm-code.ts';

type Name = 'codeTexts' | 'cutByTime' | 'sortByClass' | 'splitClasses' | 'reduceLongs' | 'reduceNumbers';
type Selector = 'selectListed' | 'selectLongRange' | 'selectRange' | 'selectTexts';
type Kernels = Readonly<Record<Name | Selector, (...operands: (number | bigint)[]) => number>>;

/** The array types, in the order in which `assembly/arrays.ts` numbers them. */
const KINDS = [Uint8Array, Int32Array, Float32Array, Float64Array, BigInt64Array];
const INT = 1;

const space = new Workspace<Kernels>(WASM_CODE);

/** The selected rows of a block, divided into runs. Run `n` is `rows[bounds[n]..bounds[n + 1]]`, in time order. */
export interface Partition {
  readonly rows: Int32Array;
  readonly bounds: Int32Array;
  /** Every row number in `rows` is at least `from` and less than `to`. */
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

/**
 * Runs a selection kernel. `keep` receives the address of the row numbers in WebAssembly memory and their range. It
 * compacts the list in place, and returns how many rows remain.
 */
function select(rows: Selection, keep: (address: number, from: number, to: number) => number): Selection {
  if (rows.length === 0) return rows;
  const address = space.clear().put(rows);
  const count = keep(address, rows[0], rows[rows.length - 1] + 1);
  return count === rows.length ? rows : count === 0 ? NO_ROWS : space.ints(address, count).slice();
}

/**
 * Selects the rows whose value is between `least` and `most`, inclusive. If `outside` is 1, it selects the other values
 * instead, including NaN. NULLs are never selected.
 */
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

/** Selects the rows whose byte in `mask` equals `wanted`. */
export function selectMasked(mask: Uint8Array, rows: Selection, wanted: 0 | 1 = 1): Selection {
  return selectNumbers({ kind: 'fixed', values: mask, valid: null }, rows, wanted, wanted, 0);
}

export function selectLongs(
  { values, valid }: FixedVector,
  rows: Selection,
  { start, end }: Span,
  outside: number,
): Selection {
  // An empty range is replaced by 1..0, because its end may lie below the smallest int64 and would wrap around.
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

/**
 * Selects the rows whose value is in `list`, or is not in it if `outside` is 1. The list must be sorted and free of
 * NaN, and must be a BigInt64Array exactly when the vector holds 64-bit integers.
 */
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

/** Compares each row with `text`. Bits 0, 1 and 2 of `outcomes` select the rows that are less, equal and greater. */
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

/**
 * The offsets within the accumulator state that `reduce` returns for each run. For 64-bit integers, which a double
 * cannot hold, `least` and `greatest` are row numbers, and `sum` and `highSum` add the low and the high 32 bits.
 */
export const StateField = { count: 0, sum: 1, least: 2, greatest: 3, highSum: 4 } as const;
export const STATE_WIDTH = 5;

/** Computes the count, sum, minimum and maximum of each run. Integer sums are exact for up to 2^21 values. */
export function reduce({ values, valid }: FixedVector, { rows, bounds, from, to }: Partition): Float64Array {
  const runs = bounds.length - 1;
  const out = space.clear().take(8 * STATE_WIDTH * runs);
  const operands = [
    space.put(values, from, to),
    putValid(valid, from, to),
    space.put(rows),
    space.put(bounds),
    runs,
    out,
  ];
  if (values instanceof BigInt64Array) space.kernels.reduceLongs(...operands);
  else space.kernels.reduceNumbers(kindOf(values), ...operands);
  return space.doubles(out, STATE_WIDTH * runs).slice();
}

export function asOneRun(rows: Selection): Partition {
  return { rows, bounds: Int32Array.of(0, rows.length), ...extentOf(rows) };
}

/** Cuts rows into one run for each time bucket that has rows, and also returns the start time of each bucket. */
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

/**
 * Subdivides each run so that the rows of a run agree in all the given vectors. Values are compared by their bits, so 0
 * and -0 go to different runs, which the group table later maps to one group.
 */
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
