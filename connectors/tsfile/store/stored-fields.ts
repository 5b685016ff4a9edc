import { type Column, type DataType, SqlError, SqlState } from '../../../columnar/index.ts';
import { choice } from '../../common/options.ts';
import { seriesOfColumn } from '../../tree/index.ts';
import { type Field, type FieldType, resolveField, WRITTEN_ENCODINGS } from '../format/writer/fields.ts';
import { PLACEHOLDER_FIELD } from '../table/own-record.ts';
import type { Destination } from './destination.ts';

/** An inserted column, with the name, type and encoding that it gets in the file. */
export interface StoredField extends Field {
  /** The index of this field in the write target's `columns`. */
  readonly column: number;
  /**
   * The path of the device that the column belongs to. It is set only in the wide form, where each column is one
   * series.
   */
  readonly device?: string | undefined;
}

const STORED_TYPES: Partial<Record<DataType, FieldType>> = {
  boolean: 'BOOLEAN',
  int32: 'INT32',
  int64: 'INT64',
  float32: 'FLOAT',
  float64: 'DOUBLE',
  date: 'DATE',
  timestamp: 'TIMESTAMP',
  text: 'STRING',
  bytes: 'BLOB',
};

export function storedField(destination: Destination, { name, type }: Column, column: number): StoredField {
  const storedType = STORED_TYPES[type];
  if (storedType === undefined) {
    throw new SqlError(SqlState.featureNotSupported, `cannot write column "${name}": a TsFile has no such type`, {
      hint: 'Declare it as boolean, integer, bigint, real, double precision, date, timestamptz, text or bytea.',
    });
  }
  const { columns } = destination.definition;
  const declared =
    columns.find((c) => c.name === name) ?? columns.find((c) => c.name.toLowerCase() === name.toLowerCase());
  const encoding = choice(declared?.options ?? {}, 'encoding', WRITTEN_ENCODINGS);
  resolveField({ name, type: storedType, encoding });
  return { ...storedName(destination, name), type: storedType, encoding, column };
}

function storedName({ model }: Destination, column: string): { name: string; device?: string | undefined } {
  if (model.kind === 'table' && column.toLowerCase() === PLACEHOLDER_FIELD) {
    throw new SqlError(SqlState.invalidTableDefinition, `cannot write column "${column}": tsgate reserves the name`, {
      hint: 'Give it another name in the files with the column option column_name.',
    });
  }
  if (model.kind === 'table') return { name: column.toLowerCase() };
  const series = seriesOfColumn(model.form, column);
  if (series !== undefined) return { name: series.measurement, device: series.device };
  throw new SqlError(SqlState.invalidTableDefinition, `cannot write column "${column}": it names no series`, {
    hint: 'In the wide form a column is named by its whole path, such as "root.plant.pump.speed".',
  });
}
