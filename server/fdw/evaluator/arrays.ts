/** Passes a batch to the evaluator as one array parameter for each column, which `unnest` turns back into rows. */
import { type Batch, PG_TYPES, type PgType, type Vector } from '../../../columnar/index.ts';
import { ByteSink } from '../../protocol/wire/index.ts';
import { quoteName } from '../fragment/tokens.ts';
import type { Conversion } from '../mapping/column-types.ts';
import { binaryWriter } from '../output/cells.ts';
import { columnWriter, WITH_LENGTH, writeCell } from '../output/columns.ts';

/** The element type of the array that carries a column. Types without a binary writer travel as text, and are cast. */
function transportType(type: PgType): PgType {
  return type === 'numeric' || type === 'json' || type === 'jsonb' || type === 'uuid' ? 'text' : type;
}

/** The name of the column that numbers a batch's rows from 1. */
export const ROW_NUMBER = '"tsgate row"';

export function arraysOf(columns: readonly Conversion[], batch: Batch): (Buffer | number)[] {
  return [batch.length, ...columns.map((column, i) => binaryArray(column, batch.vectors[i], batch.length))];
}

/** Builds a SELECT that turns the parameters from `arraysOf` into rows, with the given column names. */
export function selectFromArrays(
  columns: readonly Conversion[],
  names = columns.map(({ name, alias }) => alias ?? name),
): string {
  const unnested = columns.map(
    ({ to }, i) => `unnest($${i + 2}::${transportType(to)}[])::${to} AS ${quoteName(names[i])}`,
  );
  // Set-returning functions in one select list advance in step and, unlike those in FROM, do not materialise their
  // rows.
  return `SELECT ${[`generate_series(1, $1::integer) AS ${ROW_NUMBER}`, ...unnested].join(', ')}`;
}

function binaryArray(column: Conversion, vector: Vector, length: number): Buffer {
  const sink = new ByteSink(128 + 12 * length);
  // The header of a binary array: the number of dimensions, a flag for NULLs, the element type, the length and the
  // lower bound.
  for (const word of [1, 1, PG_TYPES[transportType(column.to)].oid, length, 1]) sink.int32(word);
  const writer = columnWriter(column, vector, (values) => binaryWriter(column, values), WITH_LENGTH);
  for (let row = 0; row < length; row++) writeCell(sink, writer, row);
  return sink.written;
}
