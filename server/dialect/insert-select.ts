import { type Edit, positionAt, type Span } from '../sql/edits.ts';
import { ErrorCode, RewriteError } from '../sql/errors.ts';
import { is, type Token } from '../sql/lexer.ts';
import type { RewriteInput } from '../sql/types.ts';
import { callOf } from './calls.ts';
import { atQuery, type InsertPlace } from './inserts.ts';
import { type DottedName, Reader } from './reader.ts';
import { quotedName } from './relation-kinds.ts';

/** An `INSERT INTO target query` with no column list. */
export interface InsertSelect extends InsertPlace {
  readonly statement: Span;
  readonly target: DottedName;
  readonly query: Span;
  readonly returning: boolean;
}

const COLUMN_LIST = `SELECT tsgate.spark_insert_columns(
  $1::pg_catalog.text, $2::pg_catalog.text, $3::pg_catalog.oid[])`;

/** PostgreSQL's limit on the parameters of a statement. */
const MAX_PARAMETERS = 65535;

/** Parses the text after `INSERT INTO`. Returns undefined unless a query follows the target with no column list. */
export function parseInsertSelect(reader: Reader, first: Token, place: InsertPlace): InsertSelect | undefined {
  const target = reader.dottedName();
  if (reader.accept('as')) reader.name();
  if (!target || !atQuery(reader)) return undefined;

  const start = reader.index;
  let queryEnd: number | undefined;
  let returning = false;
  let end = start;
  for (let token = reader.next(); token && reader.depth >= 0; token = reader.next()) {
    if (reader.depth === 0) {
      returning ||= is(token, 'returning');
      if (returning || (is(token, 'on') && is(reader.peek(), 'conflict'))) queryEnd ??= end;
    }
    end = token.end;
  }
  return {
    ...place,
    statement: { start: first.start, end },
    target,
    query: { start, end: queryEnd ?? end },
    returning,
  };
}

/**
 * Adds a column list to an INSERT … SELECT so that columns match by name, as in Spark. If an earlier statement of the
 * same message may change the relations involved, the INSERT becomes a procedure call that matches the columns when it
 * runs.
 */
export async function rewriteInsertSelect(
  insert: InsertSelect,
  input: RewriteInput,
  catalogIsExact: boolean,
): Promise<Edit | undefined> {
  const { sql, session, parameterTypes = [] } = input;
  const { statement, query, target, ctes } = insert;
  const text = (start: number, end: number): string => sql.slice(start, end);
  const probe = `${ctes ? text(ctes.start, ctes.end) : ''}\nSELECT * FROM (${text(query.start, query.end)}) AS query`;
  const { template, parameterCount } = templateOf(Reader.of({ ...input, sql: probe }));

  if (catalogIsExact) {
    const types = Array.from({ length: parameterCount }, (_, at) => parameterTypes[at] ?? 0);
    const rows = await session.query(COLUMN_LIST, [quotedName(target), template, `{${types.join(',')}}`]);
    return rows && { start: query.start, end: query.start, text: ` ${rows[0][0]} ` };
  }
  if (insert.isStatement && !insert.returning && parameterCount === 0) {
    const [before, after] = [text(statement.start, query.start), text(query.start, statement.end)];
    return { ...statement, text: callOf('insert_into_spark_view', quotedName(target), template, before, after) };
  }
  throw new RewriteError(ErrorCode.featureNotSupported, 'cannot match columns by name here', {
    detail: 'An earlier statement of the same message may change the Spark view or what the query reads.',
    hint: 'Give the INSERT a list of columns, or send it on its own.',
    position: positionAt(sql, target.start),
  });
}

/** Converts SQL into a template for PostgreSQL's `format` function, in which each parameter `$n` becomes `%n$s`. */
function templateOf(reader: Reader): { template: string; parameterCount: number } {
  const literal = (start: number, end?: number): string => reader.sql.slice(start, end).replaceAll('%', '%%');
  let template = '';
  let parameterCount = 0;
  let done = 0;
  for (let token = reader.next(); token; token = reader.next()) {
    const number = token.kind === 'parameter' ? Number(token.text.slice(1)) : 0;
    if (number < 1 || number > MAX_PARAMETERS) continue;
    template += `${literal(done, token.start)}%${number}$s`;
    parameterCount = Math.max(parameterCount, number);
    done = token.end;
  }
  return { template: template + literal(done), parameterCount };
}
