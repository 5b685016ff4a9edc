import type { Caller, Client } from '../client/client.ts';
import { quoteTable } from '../quote.ts';
import { type StoredTable, storedTableOf, tableLabel } from '../stored-table.ts';

/**
 * Reads a table's schema in two steps. DESCRIBE identifies the tags and keys, and refreshes taosAdapter's cached
 * schema. A query with `WHERE 1 = 0`, which taosAdapter answers from that cache, then gives the types and time
 * precision.
 */
export async function describeTable(
  client: Client,
  database: string,
  table: string,
  caller: Caller,
): Promise<StoredTable> {
  const sql = quoteTable(database, table);
  const task = `open ${tableLabel(database, table)}`;
  const described = await client.rows(`DESCRIBE ${sql}`, task, caller);
  const { fields, precision } = await client.header(`SELECT * FROM ${sql} WHERE 1 = 0`, task, caller);
  const isSuper = fields.some(({ name }) => described.some((row) => row[0] === name && row[3] === 'TAG'));
  // For a super table, only its definition shows whether it is virtual. Any other virtual table is recognised by a
  // fifth column in DESCRIBE, which names the column that each of its columns refers to.
  const isVirtual = isSuper
    ? await isVirtualSuperTable(client, sql, task, caller)
    : described.every((row) => row.length === 5);
  const notes = new Map(described.map(([name, , , note]) => [String(name), String(note)]));
  return storedTableOf({ database, table }, fields, precision, notes, await client.faults(caller), isVirtual);
}

async function isVirtualSuperTable(client: Client, sql: string, task: string, caller: Caller): Promise<boolean> {
  const [[, definition]] = await client.rows(`SHOW CREATE STABLE ${sql}`, task, caller);
  return / VIRTUAL 1\b/.test(String(definition).replaceAll(/`[^`]*`|'[^']*'/g, ''));
}
