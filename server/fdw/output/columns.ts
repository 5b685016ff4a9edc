import {
  type BinaryVector,
  type FixedArray,
  type FixedVector,
  type Vector,
  vectorOf,
} from '../../../columnar/index.ts';
import { ByteSink } from '../../protocol/wire/index.ts';
import type { Conversion } from '../mapping/column-types.ts';
import { CELL_ROOM, type CellWriter } from './cells.ts';

export type WriterFactory = (vector: FixedVector | BinaryVector) => CellWriter;

/**
 * How values are separated: by a delimiter after each value or, if there is no delimiter, by a 32-bit length before
 * each.
 */
export interface Framing {
  readonly delimiter: number;
  /** The bytes that stand for NULL, including the delimiter or the length. */
  readonly ofNull: Uint8Array;
}

const NO_DELIMITER = -1;

/** Length-prefixed values, as used in DataRow messages and in binary arrays. */
export const WITH_LENGTH: Framing = { delimiter: NO_DELIMITER, ofNull: Uint8Array.of(255, 255, 255, 255) };

/** What the WebAssembly encoder (see `chunk.ts`) needs in order to print a column as text without JavaScript's help. */
export interface TextForm {
  readonly kind: number;
  /** The column's values or, for a text column, its vector. */
  readonly values: FixedArray | BinaryVector;
  /** For a timestamp column, the number of its units in one second: for example 1000 for milliseconds. */
  readonly units: number;
}

/** How one column of a batch is written. */
export interface ColumnWriter {
  /**
   * Writes a value that is not NULL. Undefined for a constant column, where every row is written as the bytes
   * `otherwise`.
   */
  readonly write: CellWriter | undefined;
  readonly form: TextForm | undefined;
  readonly valid: Uint8Array | null;
  readonly delimiter: number;
  readonly otherwise: Uint8Array;
}

export function repeating(bytes: Uint8Array): ColumnWriter {
  return { write: undefined, form: undefined, valid: null, delimiter: NO_DELIMITER, otherwise: bytes };
}

/** Builds the writer for one column of a batch. The value of a constant column is encoded only once. */
export function columnWriter(
  column: Conversion,
  vector: Vector,
  writerFor: WriterFactory,
  framing: Framing,
  form?: TextForm,
): ColumnWriter {
  const { delimiter, ofNull } = framing;
  if (vector.kind !== 'constant')
    return { write: writerFor(vector), form, valid: vector.valid, delimiter, otherwise: ofNull };
  if (vector.value === null) return repeating(ofNull);
  const once = new ByteSink(CELL_ROOM);
  writeCell(once, columnWriter(column, vectorOf(column.from, [vector.value]), writerFor, framing), 0);
  return repeating(once.written);
}

export function writeCell(sink: ByteSink, { write, valid, delimiter, otherwise }: ColumnWriter, row: number): void {
  sink.reserve(CELL_ROOM + otherwise.length);
  if (write === undefined || (valid !== null && valid[row] === 0)) {
    sink.copy(otherwise, 0, otherwise.length);
  } else if (delimiter === NO_DELIMITER) {
    const start = sink.length + 4;
    sink.length = start;
    write(sink, row);
    sink.view.setInt32(start - 4, sink.length - start);
  } else {
    write(sink, row);
    sink.byte(delimiter);
  }
}
