import { LRUCache } from 'lru-cache';
import { type Column, SqlError, SqlState, type TableSchema } from '../../../columnar/index.ts';
import { choice } from '../../common/options.ts';
import type { ColumnTable, Context, TableDefinition } from '../../contract/index.ts';
import { BoundedQuery } from '../../remote/query-bounds.ts';
import { estimateRows } from '../estimate.ts';
import { DIALECTS } from '../options.ts';
import type { Client } from '../rpc/client.ts';
import type { Header } from '../rpc/cursor.ts';
import { isImpossible } from '../sql/conditions.ts';
import { listDatabase } from '../table-model/schema.ts';
import { dataTypeOf, isSourceType } from '../types.ts';
import { namesTreePath, readOnlyStatement } from './guard.ts';

const QUOTES_AND_COMMENTS = /--[^\n]*|\/\*.*?\*\/|'[^']*'|"[^"]*"|`[^`]*`/;
const MAX_CACHED_SCHEMAS = 256;

/**
 * Opens foreign tables that are defined by a query in IoTDB's own SQL. A query's columns can be learnt only by running
 * it, so they are cached for each login.
 */
export class QueryTables {
  readonly #schemas = new LRUCache<string, TableSchema>({ max: MAX_CACHED_SCHEMAS });

  async open(base: Client, { options, columns: declared }: TableDefinition, context: Context): Promise<ColumnTable> {
    const bounded = new BoundedQuery(readOnlyStatement(options.query ?? ''), QUOTES_AND_COMMENTS);
    const sql = bounded.sample;
    const database = options.database?.toLowerCase();
    const guess = database === undefined && namesTreePath(sql) ? 'tree' : 'table';
    const client = base.with({ dialect: choice(options, 'sql_dialect', DIALECTS) ?? guess, database });
    const key = JSON.stringify([client.key, sql]);
    const remembered = declared.length > 0 ? this.#schemas.get(key) : undefined;
    const schema = remembered ?? this.#remember(key, await describe(client, sql, context));
    bounded.check(schema);
    const pick = (names: readonly string[], header: Header) => {
      const now = this.#remember(key, header);
      return names.map((name) => {
        const at = now.columns.findIndex((column) => column.name === name);
        const type = schema.columns.find((column) => column.name === name)?.type;
        if (type === undefined || now.columns[at]?.type !== type || now.precision !== schema.precision)
          throw changed(name);
        return { type, index: header.columns[at].index };
      });
    };
    return {
      schema,
      classify: (filter) => (filter.kind === 'constant' ? 'exact' : bounded.classify(filter, schema)),
      scan: (request) => ({
        limited: false,
        estimatedRows: estimateRows(request),
        async *run(scan) {
          const statement = isImpossible(request.filters) ? undefined : bounded.statementFor(request.filters, schema);
          if (statement !== undefined) yield* client.query(statement, scan, (header) => pick(request.columns, header));
        },
      }),
      aggregate: () => undefined,
      async writeTarget() {
        throw new SqlError(SqlState.featureNotSupported, 'cannot write to a table that is defined by a query', {
          hint: 'Map the table with the options "database" and "table", or "devices".',
        });
      },
    };
  }

  #remember(key: string, header: Header): TableSchema {
    const schema = { columns: columnsOf(header), precision: header.server.precision };
    this.#schemas.delete(key);
    if (header.columns.some(({ index }) => index >= 0)) this.#schemas.set(key, schema);
    return schema;
  }
}

async function describe(client: Client, sql: string, context: Context): Promise<Header> {
  try {
    return await client.describe(sql, context);
  } catch (error) {
    // IoTDB accepts a missing database at login and later reports the table as missing. Listing the database's tables
    // raises the more accurate error.
    const { database } = client.settings;
    const blamesTable = error instanceof SqlError && error.code === SqlState.undefinedTable;
    if (blamesTable && database !== undefined) await listDatabase(client, database, context);
    throw error;
  }
}

/**
 * Converts a query's result columns to table columns, adding a numeric suffix to repeated names. No column is marked as
 * the time column, because a query may return duplicate or NULL times.
 */
function columnsOf({ columns }: Header): Column[] {
  const taken = new Set<string>();
  return columns.map(({ name: given, type, index }) => {
    if (!isSourceType(type)) {
      throw new SqlError(SqlState.featureNotSupported, `column "${given}" of the query has the IoTDB type ${type}`, {
        hint: 'Cast it to another type in the query, or leave it out.',
      });
    }
    const stem = index < 0 ? given.toLowerCase() : given;
    let name = stem;
    for (let n = 2; taken.has(name); n++) name = `${stem}_${n}`;
    taken.add(name);
    return { name, type: dataTypeOf(type), category: 'field' };
  });
}

function changed(column: string): SqlError {
  return new SqlError(SqlState.datatypeMismatch, `column "${column}" of the IoTDB query has changed or gone`, {
    hint: 'Check that the mapped user may still read it, or create the foreign table again.',
  });
}
