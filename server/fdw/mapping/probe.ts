/**
 * Serves `tsgate.probe`, through which DDL lists a source's tables, infers a table's columns and checks declared
 * columns.
 */

import { type Column, SqlError, SqlState } from '../../../columnar/index.ts';
import { choice } from '../../../connectors/common/options.ts';
import type { Context } from '../../../connectors/contract/index.ts';
import type { Probe } from '../descriptors.ts';
import { inferredType } from './column-types.ts';
import type { MappedTable } from './mapped-table.ts';
import type { Sources } from './sources.ts';

export const MAX_COLUMNS = 1600;

export interface InferredColumn {
  readonly name: string;
  readonly type: string;
  readonly required: boolean;
}

export function inferColumn(column: Column, rawTimes: boolean): InferredColumn {
  return { name: column.name, type: inferredType(column, rawTimes), required: column.category === 'time' };
}

export async function answerProbe(probe: Probe, sources: Sources, context: Context): Promise<unknown> {
  if (probe.kind === 'tables') {
    const { server, options } = sources.locate(probe.options);
    const tables = await sources.connector.listTables(server, probe.schema, options, context);
    const { time_type } = probe.options;
    return tables.map((table) => ({ ...table, options: { time_type, ...table.options } }));
  }
  const mapped = await sources.inspect(probe.table, context);
  const { schema, missingColumns, exists = true } = mapped.table;
  const key = schema.columns
    .filter(({ category }) => category === 'time' || category === 'tag')
    .map(({ name }) => name);
  if (probe.kind === 'facts') return { key, ...mapped.table.storage?.() };
  for (const [name] of probe.table.columns) {
    if (mapped.column(name)?.source !== undefined) continue;
    const missing = mapped.missing(name);
    if (missingColumns !== 'new') {
      if (!probe.known.includes(name)) throw missing;
      context.warn({ message: missing.message, detail: 'It reads as NULL.', hint: 'Drop it, or correct the options.' });
    } else if (exists && !probe.known.includes(name)) {
      // A declared column that the source lacks gets a warning and not an error. A later write may create it, but its
      // name may also be misspelled, and it would then silently read as NULL.
      context.warn({ message: `${missing.message} yet`, detail: 'It reads as NULL until an INSERT fills it.' });
    }
  }
  if (probe.table.columns.length > 0) await checkPrimaryKey(mapped, context);
  if (probe.table.columns.length > 0) return { exists, key };
  if (schema.columns.length > MAX_COLUMNS) {
    const message = `table "${probe.table.name}" would have ${schema.columns.length} columns, and PostgreSQL allows ${MAX_COLUMNS}`;
    throw new SqlError(SqlState.tooManyColumns, message, {
      hint: 'Choose fewer devices with the option "devices", use the long or narrow form, or write a column list.',
    });
  }
  const rawTimes = choice(probe.table.options, 'time_type', ['timestamptz', 'bigint']) === 'bigint';
  const columns = schema.columns.map((column) => {
    if (column.name.includes('\0')) {
      throw new SqlError(SqlState.invalidName, `column name ${JSON.stringify(column.name)} holds a zero byte`, {
        hint: 'Write a column list without it.',
      });
    }
    return inferColumn(column, rawTimes);
  });
  return { exists, columns, key, primaryKey: mapped.table.primaryKey };
}

/** Refuses a primary key that is not the source's own key. */
async function checkPrimaryKey(mapped: MappedTable, context: Context): Promise<void> {
  const { descriptor, table } = mapped;
  if (descriptor.key === undefined) return;
  const declared = mapped.columnsNamed(descriptor.columns.map(([name]) => name)).flatMap(({ source }) => source ?? []);
  const identifying = table.schema.columns.filter(({ category }) => category === 'time' || category === 'tag');
  // A table that cannot be written has no write target, and its key is its time and tags.
  const own = await table.writeTarget(declared, context).then(
    ({ key }) => key,
    () => identifying.map(({ name }) => name),
  );
  // Key columns that the source lacks are left out of the comparison, because the first write will create them as tags.
  const named = mapped.columnsNamed(descriptor.key.columns).flatMap(({ source }) => source?.name ?? []);
  if (named.length === own.length && own.every((name) => named.includes(name))) return;
  throw new SqlError(
    SqlState.invalidTableDefinition,
    `the primary key of table "${descriptor.name}" is not the key of its source`,
    {
      hint: `The source identifies a row by (${own.join(', ')}).`,
    },
  );
}
