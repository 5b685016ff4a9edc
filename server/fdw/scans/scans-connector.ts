import { batchOf, type DataType, SqlError, SqlState, type Value } from '../../../columnar/index.ts';
import type { Connector, Table } from '../../../connectors/contract/index.ts';
import { elapsed, type ScanEntry, type ScanLog } from './scan-log.ts';

/** The name of the foreign-data wrapper that serves the gateway's own system tables. */
export const INTERNAL_WRAPPER = 'tsgate';

const COLUMNS: Readonly<Record<string, readonly [DataType, (entry: ScanEntry) => Value | null]>> = {
  id: ['int64', (entry) => BigInt(entry.id)],
  started: ['timestamp', (entry) => BigInt(Math.round(entry.started * 1000))],
  relation: ['text', (entry) => entry.relation],
  source: ['text', (entry) => entry.source],
  request: ['text', (entry) => entry.request],
  statements: ['text', (entry) => entry.statements.join(';\n') || null],
  rows: ['int64', (entry) => BigInt(entry.rows)],
  rows_sent: ['int64', (entry) => BigInt(entry.rowsSent)],
  bytes: ['int64', (entry) => BigInt(entry.bytes)],
  requests: ['int64', (entry) => BigInt(entry.requests)],
  files: ['int64', (entry) => BigInt(entry.files)],
  milliseconds: ['float64', elapsed],
  route: ['text', (entry) => entry.route],
  state: ['text', (entry) => entry.state],
  error: ['text', (entry) => entry.error ?? null],
};

/** Makes the connector behind `tsgate.scans`, which shows a role only its own scans. */
export function scansConnector(log: ScanLog, role: string): Connector {
  const refuse = (): Promise<never> =>
    Promise.reject(new SqlError(SqlState.wrongObjectType, 'cannot change "tsgate.scans"'));
  const table: Table = {
    schema: {
      precision: 'us',
      columns: Object.entries(COLUMNS).map(([name, [type]]) => ({ name, type, category: 'field' })),
    },
    classify: () => 'unsupported',
    scan: ({ columns }) => ({
      estimatedRows: log.of(role).length,
      limited: false,
      async *run() {
        const rows = log.of(role).map((entry) => columns.map((name) => COLUMNS[name][1](entry)));
        yield batchOf(
          columns.map((name) => COLUMNS[name][0]),
          rows,
        );
      },
    }),
    aggregate: () => undefined,
    writeTarget: refuse,
  };
  return {
    name: INTERNAL_WRAPPER,
    options: { server: [], table: [], column: [] },
    parseSource: () => undefined,
    listTables: refuse,
    open: async () => table,
    commit: refuse,
    close: async () => {},
  };
}
