/** Drives the connector through its contract, as the gateway does. */

import { batchOf, rowsOf } from '../../../columnar/index.ts';
import { ConnectionPool } from '../../../connectors/remote/pool.ts';
import { endpointOf, parseSource } from '../../../connectors/tdengine/address.ts';
import { Client } from '../../../connectors/tdengine/client/client.ts';
import { createTdengineConnector } from '../../../connectors/tdengine/index.ts';
import { queryRequest } from '../../../connectors/tdengine/protocol/frames.ts';
import { typed } from '../../support/requests.ts';

export const silentLog = { debug() {}, info() {}, warn() {}, error() {} };

export function scanContext(signal = new AbortController().signal) {
  const statements: string[] = [];
  const participants = [];
  return {
    signal,
    clientId: 1,
    statements,
    participants,
    warn() {},
    count() {},
    sent: (sql) => statements.push(sql),
    enlist: (participant) => participants.push(participant),
  };
}

export function liveServer() {
  const server = parseSource(process.env.TSGATE_TEST_TDENGINE_URL ?? '')?.server;
  if (!server) throw new Error('set TSGATE_TEST_TDENGINE_URL to tdengine://user:password@host:port');
  return server;
}

export async function collect(types, batches) {
  const rows = [];
  for await (const batch of batches) rows.push(...rowsOf(types, batch));
  return rows;
}

export function connect(server) {
  const connector = createTdengineConnector({ log: silentLog });
  const pool = new ConnectionPool();
  const client = new Client(pool, endpointOf(server), 0, silentLog);
  const open = (options, context = scanContext()) => connector.open({ server, options, columns: [] }, context);
  return {
    connector,
    client,
    open,
    /** Runs TDengine's own SQL. */
    rows: (sql) => client.rows(sql, `run ${sql}`, scanContext()),
    async execute(...statements) {
      for (const sql of statements)
        await client.withConnection(queryRequest(sql), `run ${sql}`, scanContext(), async () => {});
    },
    async read(options, request = {}, context = scanContext()) {
      const table = await open(options, context);
      const {
        columns = table.schema.columns.map(({ name }) => name),
        filters = [],
        limitClause,
      } = typed(request, table.schema.columns);
      const types = columns.map((name) => table.schema.columns.find((column) => column.name === name).type);
      return collect(types, table.scan({ columns, filters, limitClause }).run(context));
    },
    /** Writes rows of all the table's columns, and commits. */
    async write(options, rows) {
      const context = scanContext();
      const table = await open(options);
      const { columns } = table.schema;
      const target = await table.writeTarget(columns, context);
      const types = columns.map(({ type }) => type);
      const batch = await target.check(batchOf(types, rows), context);
      async function* batches() {
        yield batch;
      }
      await connector.commit([{ kind: 'insert', target, rowCount: rows.length, batches }], context);
    },
    async close() {
      pool.close();
      await connector.close();
    },
  };
}
