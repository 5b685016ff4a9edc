/** Creates a super table or a plain table from a foreign table's columns, for the option `create 'true'`. */
import { type Column, type DataType, SqlError, SqlState } from '../../../columnar/index.ts';
import type { Context, DeclaredColumn, TableDefinition } from '../../contract/index.ts';
import { newColumns } from '../../remote/new-table.ts';
import type { Client } from '../client/client.ts';
import { SourceError } from '../client/errors.ts';
import { tableNameOf } from '../options.ts';
import { quoteName, quoteTable } from '../quote.ts';
import { TBNAME, tableLabel } from '../stored-table.ts';

const FIXED_TYPES: Partial<Record<DataType, string>> = {
  boolean: 'BOOL',
  int16: 'SMALLINT',
  int32: 'INT',
  int64: 'BIGINT',
  float32: 'FLOAT',
  float64: 'DOUBLE',
  timestamp: 'TIMESTAMP',
};

/**
 * The length in bytes of a text or binary column that declares none: at most `each`, and at most `together` for all
 * such columns. TDengine allows 64 kB of fields and 16 kB of tags.
 */
const LENGTHS = { field: { each: 1024, together: 48_000 }, tag: { each: 256, together: 12_000 } };

export async function createTable(client: Client, definition: TableDefinition, context: Context): Promise<void> {
  const { database, table } = tableNameOf(definition.options);
  const [sql, task] = [quoteTable(database, table), `create ${tableLabel(database, table)}`];
  try {
    await client.rows(`DESCRIBE ${sql}`, task, context);
  } catch (error) {
    if (!(error instanceof SourceError) || error.code !== SqlState.undefinedTable) throw error;
    await client.execute(createSql(sql, definition), task, context);
  }
}

function createSql(table: string, { columns: all, primaryKey }: TableDefinition): string {
  const declared = all.filter(({ name }) => name !== TBNAME.name);
  const key = primaryKey?.columns.filter((name) => name !== primaryKey.time);
  const columns = newColumns(declared, ['tag', 'field']);
  const [time, fields, tags] = ['time', 'field', 'tag'].map((of) => columns.filter(({ category }) => category === of));
  if (key !== undefined && key.join() !== (tags.length > 0 ? TBNAME.name : '')) {
    throw invalid(
      'the primary key is not one that TDengine has',
      'Use (tbname, time) for a table with tags, or the time alone.',
    );
  }
  if (fields.length === 0) throw invalid('it has no field', "Add a column, or give one the option category 'field'.");
  if (tags.length === 0 && declared.length < all.length) {
    throw invalid('it has "tbname" but no tag', "Give a column the option category 'tag'.");
  }
  const list = (some: readonly Column[], lengths: typeof LENGTHS.field): string => {
    const variable = some.filter(({ type }) => type === 'text' || type === 'bytes');
    const length = Math.min(lengths.each, Math.floor(lengths.together / variable.length));
    const typeOf = (column: Column): string => typeSql(column, declared[columns.indexOf(column)], length, tags.length);
    return `(${some.map((column) => `${quoteName(column.name)} ${typeOf(column)}`).join(', ')})`;
  };
  const body = `IF NOT EXISTS ${table} ${list([...time, ...fields], LENGTHS.field)}`;
  return tags.length === 0 ? `CREATE TABLE ${body}` : `CREATE STABLE ${body} TAGS ${list(tags, LENGTHS.tag)}`;
}

function typeSql(
  { name, type, category }: Column,
  { declared = type }: DeclaredColumn,
  length: number,
  tagCount: number,
): string {
  const modifiers = /\((.*)\)/.exec(declared)?.[1];
  const fixed = FIXED_TYPES[type];
  if (fixed !== undefined) return fixed;
  // A declared length becomes NCHAR, because TDengine's NCHAR counts characters, as PostgreSQL's varchar does.
  if (type === 'text') return modifiers === undefined ? `VARCHAR(${length})` : `NCHAR(${modifiers})`;
  if (type === 'bytes') return `VARBINARY(${length})`;
  if (type === 'decimal' && modifiers !== undefined && category === 'field') return `DECIMAL(${modifiers})`;
  if (type === 'json' && category === 'tag' && tagCount === 1) return 'JSON';
  throw invalid(
    `TDengine has no type for the ${category} "${name}" of type ${declared}`,
    'A numeric must be a field with a precision, such as numeric(10,2), and a jsonb must be the only tag. For a date, use timestamptz.',
  );
}

function invalid(reason: string, hint: string): SqlError {
  return new SqlError(SqlState.invalidTableDefinition, `cannot create the table in TDengine: ${reason}`, { hint });
}
