/** Drives the connector as the gateway does, without PostgreSQL. */

import { batchOf, rowsOf } from '../../../columnar/index.ts';
import { createIotdbConnector } from '../../../connectors/iotdb/index.ts';
import { typed } from '../../support/requests.ts';

export const silent = { debug() {}, info() {}, warn() {}, error() {} };

export function contextOf(signal = new AbortController().signal) {
  const [statements, warnings] = [[], []];
  const [sent, warn] = [(sql) => statements.push(sql), (warning) => warnings.push(warning)];
  return { signal, clientId: 1, statements, warnings, sent, warn, count() {}, enlist() {} };
}

export function typesOf(table, names) {
  return names.map((name) => table.schema.columns.find((column) => column.name === name).type);
}

export async function collect(types, batches) {
  const rows = [];
  for await (const batch of batches) for (const row of rowsOf(types, batch)) rows.push(row);
  return rows;
}

export function scan(table, request = {}, context = contextOf()) {
  const {
    columns = table.schema.columns.map(({ name }) => name),
    filters = [],
    limitClause,
  } = typed(request, table.schema.columns);
  return collect(typesOf(table, columns), table.scan({ columns, filters, limitClause }).run(context));
}

export function connectTo(urls, { user = 'root', password = 'root', ...options } = {}, connector = newConnector()) {
  const server = { options: { urls, ...options }, credentials: { user, password } };
  return {
    open: (table, context = contextOf()) => connector.open({ server, options: table, columns: [] }, context),
    close: () => connector.close(),
    commit: (changes, context = contextOf()) => connector.commit(changes, context),
    /** Writes and commits rows, each of which must have a value for every column of the table. */
    async write(table, rows, context = contextOf()) {
      const { columns } = table.schema;
      const target = await table.writeTarget(columns, context);
      const types = columns.map(({ type }) => type);
      const batch = await target.check(batchOf(types, rows), context);
      const batches = async function* () {
        yield batch;
      };
      await connector.commit([{ kind: 'insert', target, rowCount: rows.length, batches }], context);
    },
  };
}

export function newConnector() {
  return createIotdbConnector({ log: silent });
}
