import type { Options, TableListing } from '../../contract/index.ts';
import type { Caller, Client } from '../client/client.ts';
import { quoteName, quoteText } from '../quote.ts';

const SYSTEM_DATABASES = ['information_schema', 'performance_schema'];

/**
 * Lists the super tables and plain tables of a database, or of all databases if `wanted` is empty. Child tables are not
 * listed, because they are read through their super table.
 */
export async function listTables(
  client: Client,
  wanted: string,
  options: Options,
  caller: Caller,
): Promise<TableListing[]> {
  const names = async (sql: string, task: string): Promise<string[]> =>
    (await client.rows(sql, task, caller)).map(([name]) => String(name));
  const all = wanted === '';
  const databases = all ? await names('SHOW DATABASES', 'list the databases of TDengine') : [wanted];
  const listings: TableListing[] = [];
  for (const database of databases.filter((name) => !SYSTEM_DATABASES.includes(name)).sort()) {
    const task = `list the tables of TDengine database "${database}"`;
    const supers = await names(`SHOW ${quoteName(database)}.STABLES`, task);
    const plain = await names(
      `SELECT table_name FROM information_schema.ins_tables WHERE db_name = ${quoteText(database)} AND stable_name IS NULL`,
      task,
    );
    for (const table of [...supers, ...plain].sort()) {
      listings.push({ name: table, ...(all && { database }), options: { ...options, database, table } });
    }
  }
  return listings;
}
