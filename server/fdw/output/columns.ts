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

/** What stands around each cell: a delimiter after it, or without one a 32-bit length before it. */
export interface Framing {
  readonly delimiter: number;
  /** All that is written for NULL. */
  readonly ofNull: Uint8Array;
}

const NO_DELIMITER = -1;

/** As in DataRow and in binary arrays. */
export const WITH_LENGTH: Framing = { delimiter: NO_DELIMITER, ofNull: Uint8Array.of(255, 255, 255, 255) };

/** How the loop of `chunk.ts` prints a column by itself. */
export interface TextForm {
  readonly kind: number;
  readonly values: FixedArray;
  /** Of a time, in a second. */
  readonly units: number;
}

/** How one column of a batch is written. */
export interface ColumnWriter {
  /** Undefined where every row is `otherwise`. */
  readonly write: CellWriter | undefined;
  readonly form: TextForm | undefined;
  readonly valid: Uint8Array | null;
  readonly delimiter: number;
  readonly otherwise: Uint8Array;
}

export function repeating(bytes: Uint8Array): ColumnWriter {
  return { write: undefined, form: undefined, valid: null, delimiter: NO_DELIMITER, otherwise: bytes };
}

/** A constant is encoded once. */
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
