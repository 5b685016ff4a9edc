/**
 * Encodes rows as messages with the WebAssembly encoder in `assembly/`. A column that the encoder cannot print is first
 * printed in JavaScript, and the encoder then only copies its bytes.
 */
import { type BinaryVector, UNITS_PER_SECOND, type Vector } from '../../../columnar/index.ts';
import { Workspace } from '../../../columnar/wasm/workspace.ts';
import type { ByteSink } from '../../protocol/wire/index.ts';
import { type Conversion, isTimestamp } from '../mapping/column-types.ts';
import { CELL_ROOM, UTC, type ZoneOffset } from './cells.ts';
import { type ColumnWriter, type TextForm, writeCell } from './columns.ts';
import { WASM_CODE } from './wasm-code.ts';

const Kind = {
  constant: 0,
  framed: 1,
  boolean: 2,
  int: 3,
  long: 4,
  float: 5,
  double: 6,
  timestamp: 7,
  inUtc: 8,
  ascii: 9,
};
const COLUMN_WORDS = 16;

const space = new Workspace<{ encode(...operands: number[]): number }>(WASM_CODE);

/**
 * Describes a column to the WebAssembly encoder. Returns undefined if only JavaScript's `textWriter` can print the
 * column.
 */
export function textFormOf({ to, precision }: Conversion, vector: Vector, zone: ZoneOffset): TextForm | undefined {
  if (vector.kind !== 'fixed') return undefined;
  const { values } = vector;
  const form = (kind: number): TextForm => ({ kind, values, units: UNITS_PER_SECOND[precision] });
  if (values instanceof BigInt64Array) {
    if (to !== 'timestamp with time zone') return form(isTimestamp(to) ? Kind.timestamp : Kind.long);
    return zone === UTC ? form(Kind.inUtc) : undefined;
  }
  if (values instanceof Uint8Array) return to === 'boolean' ? form(Kind.boolean) : undefined;
  if (values instanceof Float32Array) return to === 'real' ? form(Kind.float) : undefined;
  if (values instanceof Float64Array) return to === 'double precision' ? form(Kind.double) : undefined;
  return to === 'smallint' || to === 'integer' || to === 'bigint' ? form(Kind.int) : undefined;
}

/**
 * Describes a text column whose values need no escaping, as in DataRow messages. The encoder copies values that are ASCII,
 * and leaves a column with any other value to JavaScript, which checks that it is UTF-8.
 */
export function plainTextFormOf({ to }: Conversion, vector: Vector): TextForm | undefined {
  return vector.kind === 'binary' && to !== 'bytea' ? { kind: Kind.ascii, values: vector, units: 0 } : undefined;
}

/** Finds the range of a vector's bytes that some rows use, and the total size of their values. */
function extentOf({ bytes, starts, ends, valid }: BinaryVector, from: number, to: number) {
  let [first, end, size] = [bytes.length, 0, 0];
  for (let row = from; row < to; row++) {
    if (valid !== null && valid[row] === 0) continue;
    if (starts[row] < first) first = starts[row];
    if (ends[row] > end) end = ends[row];
    size += ends[row] - starts[row];
  }
  return { first: Math.min(first, end), end, size };
}

/**
 * Writes one message for each row in [`from`, `to`), and returns the offset at which each message ends. The first entry
 * of `columns` is the message header. `declined` collects the columns in which the WebAssembly encoder met a value that
 * it cannot print, so that later chunks print those columns in JavaScript at once.
 */
export function encodeChunk(
  sink: ByteSink,
  columns: readonly ColumnWriter[],
  declined: Set<number>,
  from: number,
  to: number,
): Int32Array {
  const rows = to - from;
  const table = space.clear().take(4 * COLUMN_WORDS * columns.length);
  let room = 0;
  const place = (i: number): void => {
    const { write, form, valid, otherwise, delimiter } = columns[i];
    let [kind, values, present, bounds] = [Kind.constant, 0, 0, 0];
    room += rows * otherwise.length;
    let units = form?.units ?? 0;
    const source = declined.has(i) ? undefined : form?.values;
    const text = source !== undefined && 'bytes' in source ? { ...source, ...extentOf(source, from, to) } : undefined;
    // The encoder needs a copy of all bytes between a text column's first and last value. If the values are short and
    // lie far apart, JavaScript prints them instead.
    if (form !== undefined && source !== undefined && !(text && text.end - text.first > 4 * text.size + 65_536)) {
      kind = form.kind;
      if (text !== undefined) {
        values = space.put(text.bytes, text.first, text.end);
        [units, bounds] = [space.put(text.starts.subarray(from, to)), space.put(text.ends.subarray(from, to))];
      } else if (!('bytes' in source)) values = space.put(source.subarray(from, to));
      if (valid !== null) present = space.put(valid.subarray(from, to));
      room += text === undefined ? rows * CELL_ROOM : 4 * rows + text.size;
    } else if (write !== undefined) {
      kind = Kind.framed;
      bounds = space.put(frameCells(sink, columns[i], from, to));
      values = space.put(sink.written);
      room += sink.length;
    }
    const words = [kind, values, present, space.put(otherwise), otherwise.length, delimiter, units, bounds];
    space
      .ints(table + 4 * COLUMN_WORDS * i, COLUMN_WORDS)
      .fill(-1)
      .set(words);
  };
  for (let i = 0; i < columns.length; i++) place(i);
  const ends = space.take(4 * rows);
  for (;;) {
    const out = space.scratch(room);
    const hard = space.kernels.encode(table, columns.length, rows, out, ends);
    if (hard >= 0) {
      declined.add(hard);
      place(hard);
      continue;
    }
    const found = space.ints(ends, rows).slice();
    sink.length = 0;
    sink.reserve(found[rows - 1]);
    sink.copy(space.bytes, out, out + found[rows - 1]);
    return found;
  }
}

/**
 * Prints one column's values into the sink, with their lengths or delimiters, and returns the offsets between the
 * values.
 */
function frameCells(sink: ByteSink, column: ColumnWriter, from: number, to: number): Int32Array {
  const bounds = new Int32Array(to - from + 1);
  sink.length = 0;
  for (let row = from; row < to; row++) {
    writeCell(sink, column, row);
    bounds[row - from + 1] = sink.length;
  }
  return bounds;
}
