import { type Column, type Precision, SqlError, SqlState, type TableSchema } from '../../../columnar/index.ts';
import { columnOf, type Field, Types } from '../protocol/types.ts';
import { quoteName, quoteTable } from '../sql/quote.ts';

export interface StoredColumn extends Field {
  readonly category: Column['category'];
  /** How SQL names it. */
  readonly sql: string;
}

/** A super, child or plain table. */
export interface Layout {
  readonly database: string;
  readonly table: string;
  /** How SQL names it. */
  readonly sql: string;
  /** How messages name it. */
  readonly label: string;
  readonly columns: readonly StoredColumn[];
  readonly time: StoredColumn;
  /** The second column of a composite primary key. */
  readonly secondKey: StoredColumn | undefined;
  /** Without `tbname`. Only a super table has any. */
  readonly tags: readonly StoredColumn[];
  readonly schema: TableSchema;
}

/** A pseudocolumn, which backticks would hide. */
export const TBNAME: StoredColumn = {
  name: 'tbname',
  source: Types.varchar,
  length: 192,
  category: 'tag',
  sql: 'tbname',
};

export function isTableName(name: string): boolean {
  return name !== '' && Buffer.byteLength(name) <= TBNAME.length;
}

export function tableLabel(database: string, table: string): string {
  return `TDengine table "${database}.${table}"`;
}

/** `fields` are those of `SELECT *`, and `notes` holds what DESCRIBE says of each. */
export function layoutOf(
  name: { readonly database: string; readonly table: string },
  fields: readonly Field[],
  precision: Precision,
  notes: ReadonlyMap<string, string>,
): Layout {
  const own = fields.map((field, i): StoredColumn => {
    const isTime = i === 0 && field.source === Types.timestamp;
    const category = notes.get(field.name) === 'TAG' ? 'attribute' : isTime ? 'time' : 'field';
    return { ...field, category, sql: quoteName(field.name) };
  });
  const label = tableLabel(name.database, name.table);
  if (own[0]?.category !== 'time') {
    throw new SqlError(SqlState.wrongObjectType, `cannot map ${label}: its first column is not a time`, {
      hint: 'Read it with the option "query".',
    });
  }
  const tags = own.filter(({ category }) => category === 'attribute');
  const columns = tags.length > 0 ? [TBNAME, ...own] : own;
  return {
    ...name,
    sql: quoteTable(name.database, name.table),
    label,
    columns,
    time: own[0],
    secondKey: own.find((column) => /^(COMPOSITE|PRIMARY) KEY$/.test(notes.get(column.name) ?? '')),
    tags,
    schema: { columns: columns.map((column) => columnOf(column, column.category)), precision },
  };
}

export function columnIn(layout: Layout, name: string): StoredColumn {
  const found = layout.columns.find((column) => column.name === name);
  if (found !== undefined) return found;
  throw new SqlError(SqlState.undefinedColumn, `column "${name}" does not exist in ${layout.label}`);
}

/** True for `tbname` and the tags. */
export function isPerTable({ category }: StoredColumn): boolean {
  return category === 'tag' || category === 'attribute';
}

/** Under a composite key, a scan backwards in time loses the rows at the last instant of each set of files. */
export function canScanBackwards({ secondKey }: Layout): boolean {
  return secondKey === undefined;
}

export function changedMeanwhile(label: string): SqlError {
  return new SqlError(SqlState.serializationFailure, `the columns of ${label} have changed`, {
    hint: 'Run the statement again.',
  });
}
