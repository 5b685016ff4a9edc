import { type Column, type DataType, defaultPgType, SqlError, SqlState } from '../../../columnar/index.ts';
import { choice } from '../../common/options.ts';
import type { DeclaredColumn } from '../../contract/index.ts';
import { seriesOfColumn, TIME_COLUMN } from '../../tree/index.ts';
import { type Field, type FieldType, resolveField, WRITTEN_ENCODINGS } from '../format/writer/fields.ts';
import { STORED_AS } from '../table/columns.ts';
import { PLACEHOLDER_FIELD, type TableRecord } from '../table/own-record.ts';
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
  const storedType = STORED_TYPES[STORED_AS[type] ?? type] as FieldType;
  const declared = declarationOf(destination, name);
  if (type === 'json' && declared?.type === 'text') {
    throw new SqlError(SqlState.datatypeMismatch, `cannot write column "${name}" as text: its files hold JSON`, {
      hint: 'Declare it as jsonb.',
    });
  }
  const encoding = choice(declared?.options ?? {}, 'encoding', WRITTEN_ENCODINGS);
  resolveField({ name, type: storedType, encoding });
  return { ...storedName(destination, name), type: storedType, encoding, column };
}

function declarationOf({ definition: { columns } }: Destination, name: string): DeclaredColumn | undefined {
  return columns.find((c) => c.name === name) ?? columns.find((c) => c.name.toLowerCase() === name.toLowerCase());
}

/** Returns what a commit that writes these columns records about their table. */
export function tableRecord(destination: Destination, columns: readonly Column[]): TableRecord {
  const { model, precision, definition } = destination;
  const time = columns.find(({ category }) => category === 'time')?.name;
  const types = columns.flatMap((column): [string, string][] => {
    const { name, type, category } = column;
    const given = declarationOf(destination, name);
    // The declared type is recorded only if it matches the stored type. A column that is declared wider, or not at all,
    // keeps the type recorded earlier.
    const declared = (given?.type === type ? given.declared : undefined) ?? column.declared ?? defaultPgType(type);
    if (category === 'time') return given?.type === type ? [['', declared]] : [];
    if (model.kind === 'table') return [[name.toLowerCase(), declared]];
    // In the tree model, devices may give one measurement different types, so only the types that TsFile lacks are
    // recorded.
    if (category !== 'field' || STORED_AS[type] === undefined) return [];
    return [[model.form.kind === 'wide' ? name : storedName(destination, name).name, declared]];
  });
  const key = definition.primaryKey?.columns;
  return { precision, time: time === TIME_COLUMN ? undefined : time, key, types: Object.fromEntries(types) };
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
  throw new SqlError(
    SqlState.invalidTableDefinition,
    `cannot write column "${column}": its name is not the path of a series`,
    {
      hint: 'In the wide form a column is named by its whole path, such as "root.plant.pump.speed".',
    },
  );
}
