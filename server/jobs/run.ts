/** Runs a job's SQL once, as a client of the front, so that it is rewritten and pushed down like any client's. */
import pg from 'pg';
import type { Catalog } from '../../catalog/index.ts';
import { SqlError } from '../../columnar/index.ts';

const ACTIVE_SQL_TRANSACTION = '25001';

export async function runAs(catalog: Catalog, role: string, sql: string): Promise<void> {
  const client = await catalog.connectAs(role);
  let inTransaction = false;
  client.connection.on('readyForQuery', ({ status }) => {
    inTransaction = status !== 'I';
  });
  try {
    await new Promise((resolve, reject) => {
      const query = client.query(new pg.Query(sql));
      // This empty listener stops node-postgres from collecting the result's rows in memory, since a job discards them.
      query.on('row', () => {});
      query.on('error', reject);
      query.on('end', () => setImmediate(resolve, undefined));
    });
    if (inTransaction) {
      throw new SqlError(
        ACTIVE_SQL_TRANSACTION,
        'the job began a transaction and did not commit it, so it was rolled back',
      );
    }
  } finally {
    await client.end();
  }
}
