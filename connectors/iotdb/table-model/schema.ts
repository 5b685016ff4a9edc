import type { Category, Column, TableSchema } from '../../../columnar/index.ts';
import type { Context, TableListing } from '../../contract/index.ts';
import type { Faults } from '../faults.ts';
import type { Client } from '../rpc/client.ts';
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
}

const CATEGORIES: Readonly<Record<string, Category | undefined>> = { TIME: 'time', TAG: 'tag', ATTRIBUTE: 'attribute' };

export function qualified({ database, table }: TableName): string {
  return `${quoteName(database)}.${quoteName(table)}`;
}

export async function describeTable(client: Client, name: TableName, context: Context): Promise<SourceSchema> {
  const { rows, precision } = await client.list(`DESC ${qualified(name)}`, context);
  const columns = rows.flatMap((row): SourceColumn[] => {
    const [column, sourceType] = [String(row.columnname), String(row.datatype)];
    if (isSourceType(sourceType)) {
      const category = CATEGORIES[String(row.category)] ?? 'field';
      return [{ name: column, type: dataTypeOf(sourceType), category, sourceType, sql: quoteName(column) }];
    }
    context.warn({
      message: `column "${column}" of IoTDB table "${name.table}" is left out`,
      detail: `Its type ${sourceType} has no counterpart in PostgreSQL.`,
    });
    return [];
  });
  return { columns, precision, faults: await client.faults(context) };
}

export async function listDatabase(client: Client, database: string, context: Context): Promise<TableListing[]> {
  const { rows } = await client.list(`SHOW TABLES FROM ${quoteName(database)}`, context);
  const names = rows.map((row) => String(row.tablename)).sort();
  return names.map((table) => ({ name: table, options: { database, table } }));
}
