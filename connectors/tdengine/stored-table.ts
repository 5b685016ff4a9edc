import { type Column, type Precision, SqlError, SqlState, type TableSchema } from '../../columnar/index.ts';
import { type Faults, faultsOf } from './faults.ts';
import { columnOf, type Field, Types } from './protocol/types.ts';
import { quoteName, quoteTable } from './quote.ts';

export interface StoredColumn extends Field {
  readonly category: Column['category'];
  /** The column's name, quoted for use in TDengine's SQL. */
  readonly sql: string;
}

/** The schema of a TDengine table, which may be a super table, a child table or a plain table. */
export interface StoredTable {
  readonly database: string;
  readonly table: string;
  /** The table's qualified name, quoted for use in TDengine's SQL. */
  readonly sql: string;
  /** The table's name as error messages show it. */
  readonly label: string;
  readonly columns: readonly StoredColumn[];
  readonly time: StoredColumn;
  /** The column that forms the primary key together with the time, if the table has a composite primary key. */
  readonly secondKey: StoredColumn | undefined;
  /** The tag columns, not counting `tbname`. Only a super table has tags. */
  readonly tags: readonly StoredColumn[];
  readonly schema: TableSchema;
  readonly faults: Faults;
  /** True for a virtual table, whose columns are references to columns of other tables. */
  readonly isVirtual: boolean;
}

/** `tbname` is the pseudocolumn that holds a row's child table. It is never quoted: TDengine would not recognise it. */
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

/** Builds a table's schema from the result columns of `SELECT *` and the note that DESCRIBE gives for each column. */
export function storedTableOf(
  name: { readonly database: string; readonly table: string },
  fields: readonly Field[],
  precision: Precision,
  notes: ReadonlyMap<string, string>,
  faults = faultsOf(undefined),
  isVirtual = false,
): StoredTable {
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
    faults,
    isVirtual,
    schema: { columns: columns.map((column) => columnOf(column, column.category)), precision },
  };
}

export function columnIn(storedTable: StoredTable, name: string): StoredColumn {
  const found = storedTable.columns.find((column) => column.name === name);
  if (found !== undefined) return found;
  throw new SqlError(SqlState.undefinedColumn, `column "${name}" does not exist in ${storedTable.label}`);
}

/** Tells whether a column is constant within each child table, which holds for `tbname` and the tags. */
export function isPerTable({ category }: StoredColumn): boolean {
  return category === 'tag' || category === 'attribute';
}

/**
 * Tells whether TDengine can be trusted to read the table in descending time order. With a composite primary key, such
 * a scan loses the rows at the last timestamp of each of TDengine's data file sets.
 */
export function canScanBackwards({ secondKey, faults }: StoredTable): boolean {
  return secondKey === undefined || !faults.has('backwardScanCompositeKey');
}

export function changedMeanwhile(label: string): SqlError {
  return new SqlError(SqlState.serializationFailure, `the columns of ${label} have changed`, {
    hint: 'Run the statement again.',
  });
}
