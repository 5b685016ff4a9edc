import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { ColumnTable } from '../../contract/index.ts';
import { BoundedQuery } from '../../remote/query-bounds.ts';
import type { Caller, Client } from '../client/client.ts';
import { SourceError } from '../client/errors.ts';
import type { ResultHeader } from '../protocol/frames.ts';
import { columnOf } from '../protocol/types.ts';
import { readOnlyStatement } from '../sql/read-only.ts';
import { changedMeanwhile } from '../stored-table.ts';
import { ASSUMED_ROWS } from './estimate.ts';
import { withUniqueNames } from './unique-names.ts';

const QUOTES_AND_COMMENTS = /--[^\n]*|\/\*.*?\*\/|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`/;
const TASK = 'run the query in TDengine';

/**
 * Learns a query's result columns. A SELECT is wrapped in `WHERE 1 = 0`, which TDengine answers without running the
 * query (under LIMIT 0 an aggregate would still run). A statement that cannot be a subquery, such as SHOW, is started
 * and then abandoned.
 */
async function describe(client: Client, sql: string, caller: Caller): Promise<ResultHeader> {
  if (/^[(s](?!how)/i.test(sql)) {
    try {
      return await client.header(`SELECT * FROM (${sql}) WHERE 1 = 0`, TASK, caller);
    } catch (error) {
      if (!(error instanceof SourceError)) throw error;
    }
  }
  return client.header(sql, TASK, caller);
}

export function refuseWrites(option: string): never {
  throw new SqlError(SqlState.wrongObjectType, `cannot write to a table with the option "${option}"`, {
    hint: 'Map the TDengine table with the options "database" and "table", and write to that.',
  });
}

/**
 * Opens a table that is defined by a query in TDengine's own SQL. The query is sent with only `$start` and `$end`
 * filled in, and the gateway applies any filters to its result.
 */
export async function openQuery(client: Client, query: string, caller: Caller): Promise<ColumnTable> {
  const bounded = new BoundedQuery(readOnlyStatement(query), QUOTES_AND_COMMENTS);
  const header = await describe(client, bounded.sample, caller);
  const fields = withUniqueNames(header.fields);
  const check = (now: ResultHeader): void => {
    const same =
      now.fields.length === fields.length && fields.every(({ source }, i) => source === now.fields[i].source);
    if (!same || now.precision !== header.precision) throw changedMeanwhile('the query in TDengine');
  };
  const schema = { columns: fields.map((field) => columnOf(field, 'field')), precision: header.precision };
  bounded.check(schema);
  return {
    schema,
    classify: (filter) => bounded.classify(filter, schema),
    aggregate: () => undefined,
    writeTarget: async () => refuseWrites('query'),
    scan: ({ columns, filters }) => ({
      limited: false,
      estimatedRows: ASSUMED_ROWS,
      async *run(context) {
        const sql = bounded.statementFor(filters, schema);
        if (sql === undefined) return;
        const positions = columns.map((column) => fields.findIndex(({ name }) => name === column));
        for await (const { length, vectors } of client.query(sql, TASK, context, check)) {
          yield { length, vectors: positions.map((position) => vectors[position]) };
        }
      },
    }),
  };
}
