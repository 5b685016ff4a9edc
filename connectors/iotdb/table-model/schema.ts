import { type Category, type Column, SqlError, SqlState, type TableSchema } from '../../../columnar/index.ts';
import type { Context, TableListing } from '../../contract/index.ts';
import { type Faults, faultsOf } from '../faults.ts';
import type { Client } from '../rpc/client.ts';
import { StatusError } from '../rpc/status.ts';
import { quoteName } from '../sql/literals.ts';
import { dataTypeOf, isSourceType, type SourceType } from '../types.ts';

export interface TableName {
  readonly database: string;
  readonly table: string;
}

export interface SourceColumn extends Column {
  readonly sourceType: SourceType;
  readonly sql: string;
}

export interface SourceSchema extends TableSchema {
  readonly columns: readonly SourceColumn[];
  readonly faults: Faults;
  readonly maxRequestBytes: number;
  /** The names of the columns that are left out of the schema, because the connector cannot read their types. */
  readonly leftOut: readonly string[];
  /**
   * True if the table is, or may be, an IoTDB view over tree-model devices, and false if it is known to be an ordinary
   * table. Absent if the server has not been asked.
   */
  readonly mayBeView?: boolean;
}

const CATEGORIES: Readonly<Record<string, Category | undefined>> = { TIME: 'time', TAG: 'tag', ATTRIBUTE: 'attribute' };

export function qualified({ database, table }: TableName): string {
  return `${quoteName(database)}.${quoteName(table)}`;
}

/** Throws if the server is too old for the table model. Such a server would report a syntax error instead. */
export async function requireTableModel(client: Client, context: Context): Promise<void> {
  const { release } = await client.server(context);
  if (!/^[01]\./.test(release ?? '')) return;
  throw new SqlError(SqlState.featureNotSupported, `IoTDB ${release} has no table model`, {
    hint: 'Map devices of the tree model, with the option "devices" or a path such as root.plant.',
  });
}

export async function describeTable(client: Client, name: TableName, context: Context): Promise<SourceSchema> {
  await requireTableModel(client, context);
  const { rows, server } = await client.list(`DESC ${qualified(name)}`, context);
  const leftOut: string[] = [];
  const columns = rows.flatMap((row): SourceColumn[] => {
    const [column, sourceType] = [String(row.columnname), String(row.datatype)];
    if (isSourceType(sourceType)) {
      const category = CATEGORIES[String(row.category)] ?? 'field';
      return [{ name: column, type: dataTypeOf(sourceType), category, sourceType, sql: quoteName(column) }];
    }
    leftOut.push(column);
    context.warn({
      message: `column "${column}" of IoTDB table "${name.table}" is left out`,
      detail: `Its type ${sourceType} has no counterpart in PostgreSQL.`,
    });
    return [];
  });
  const { precision, maxRequestBytes } = server;
  return { columns, leftOut, precision, maxRequestBytes, faults: faultsOf(await client.release(server, context)) };
}

/**
 * Whether a table is a view of tree-model devices, or undefined if the server will not say. DESC does not tell, so this
 * takes another request.
 */
export async function isTreeView(
  client: Client,
  name: TableName,
  { columns }: SourceSchema,
  context: Context,
): Promise<boolean | undefined> {
  const { release } = await client.server(context);
  // The table cannot be a view if the server is release 2.0.0 to 2.0.3, which have no views, or if the table has an
  // attribute column, which views cannot have.
  if (/^2\.0\.[0-3](?!\d)/.test(release ?? '') || columns.some(({ category }) => category === 'attribute'))
    return false;
  try {
    const { rows } = await client.list(`SHOW CREATE TABLE ${qualified(name)}`, context);
    return rows[0]?.table === undefined;
  } catch (error) {
    if (error instanceof StatusError) return undefined;
    throw error;
  }
}

export async function listDatabase(client: Client, database: string, context: Context): Promise<TableListing[]> {
  await requireTableModel(client, context);
  const { rows } = await client.list(`SHOW TABLES FROM ${quoteName(database)}`, context);
  const names = rows.map((row) => String(row.tablename)).sort();
  return names.map((table) => ({ name: table, options: { database, table } }));
}
