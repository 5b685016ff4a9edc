/** Creates a table, and its database, for the option `create 'true'`. */
import { type Column, SqlError, SqlState } from '../../../columnar/index.ts';
import type { Context, DeclaredColumn } from '../../contract/index.ts';
import { newColumns } from '../../remote/new-table.ts';
import type { Client } from '../rpc/client.ts';
import { quoteName } from '../sql/literals.ts';
import { sourceTypeOf } from '../types.ts';
import { describeTable, qualified, type TableName } from './schema.ts';

export const CATEGORIES = ['tag', 'attribute', 'field'] as const;

export async function createTable(
  client: Client,
  name: TableName,
  declared: readonly DeclaredColumn[],
  context: Context,
): Promise<void> {
  // The table is looked up first, so that no CREATE statement is sent if it exists. The IoTDB user may lack the
  // privilege to create tables.
  const absence = await describeTable(client, name, context).then(
    () => undefined,
    (error) => {
      const isAbsent = error.code === SqlState.undefinedTable || error.code === SqlState.invalidCatalogName;
      if (error instanceof SqlError && isAbsent) return error.code;
      throw error;
    },
  );
  if (absence === undefined) return;
  const columns = newColumns(declared, CATEGORIES);
  if (!columns.some(({ category }) => category === 'field')) {
    throw new SqlError(SqlState.invalidTableDefinition, `cannot create IoTDB table "${name.table}" without a field`, {
      hint: "Text columns are tags by default. Mark a measured one with OPTIONS (category 'field').",
    });
  }
  const definitions = columns.map(definitionOf).join(', ');
  if (absence === SqlState.invalidCatalogName)
    await client.list(`CREATE DATABASE IF NOT EXISTS ${quoteName(name.database)}`, context);
  await client.list(`CREATE TABLE IF NOT EXISTS ${qualified(name)} (${definitions})`, context);
}

function definitionOf({ name, type, category }: Column): string {
  const sourceType = sourceTypeOf(type);
  if (sourceType === undefined) {
    throw new SqlError(SqlState.datatypeMismatch, `IoTDB has no type for column "${name}"`, {
      hint: 'Use boolean, integer, bigint, real, double precision, text, timestamptz, date or bytea.',
    });
  }
  if ((category === 'tag' || category === 'attribute') && type !== 'text') {
    throw new SqlError(SqlState.datatypeMismatch, `${category} "${name}" of an IoTDB table must be text`, {
      hint: 'Declare the column as text, or make it a field.',
    });
  }
  return `${quoteName(name.toLowerCase())} ${sourceType} ${category.toUpperCase()}`;
}
