import type { Node } from 'libpg-query';
import { hasLaterCandidates } from '../optimizer/index.ts';
import { mayHoldRewritableWrite } from '../optimizer/writes.ts';
import { parseSql } from '../sql/index.ts';
import type { Backend } from './backend.ts';
import { decodeSql } from './encoding.ts';
import { mentionsPushdown } from './pushdown-setting.ts';

export interface QueryPart {
  readonly text: string;
  /** The number of characters before this statement in the Query message, which is added to error positions. */
  readonly before: number;
}

/**
 * Settings that change how SQL text is read. PostgreSQL parses a whole Query message before it runs any statement, so
 * splitting the message would wrongly apply such a change to the later statements.
 */
const CHANGES_READING = /client_encoding|standard_conforming_strings|backslash_quote|\bset\s+names\b/i;

/** The kinds of statement that can run a query or a write, and so can reach the endpoint. */
const RUNS_QUERY =
  /^(Select|Insert|Update|Delete|Merge|Copy|Do|Call|Execute|Explain|DeclareCursor|Fetch|CreateTableAs|RefreshMatView)Stmt$/;

/**
 * PostgreSQL runs all the statements of a Query message before it sends any reply. Returns true if the endpoint could then
 * not tell which statement a request belongs to, which isolation level or time zone applies, or whether a COMMIT has succeeded.
 */
function needsBoundaries(sql: string, statements: readonly Node[], postgres: Backend): boolean {
  // A Query message is not split if it may declare a binary cursor, since only the Query protocol honours DECLARE
  // BINARY. Nor is it split if `standard_conforming_strings` is off, since our parser would misread its strings.
  if (/\bbinary\b/i.test(sql) || postgres.settings.get('standard_conforming_strings') !== 'on') return false;
  const queries = statements.filter((node) => RUNS_QUERY.test(Object.keys(node)[0])).length;
  const commitsMidway = statements
    .slice(0, -1)
    .some((node) => 'TransactionStmt' in node && node.TransactionStmt.kind === 'TRANS_STMT_COMMIT');
  return queries > 1 || commitsMidway || (queries === 1 && /isolation|\bset\s+(\w+\s+)?time\s*zone/i.test(sql));
}

/**
 * Splits a Query message into statements that the front then runs one at a time. That is needed where one statement may
 * change how a later one must be rewritten, or where the endpoint must know their boundaries. Otherwise returns undefined.
 */
export async function partsOf(bytes: Buffer, postgres: Backend, pushdown: boolean): Promise<QueryPart[] | undefined> {
  const sql = bytes.includes(';') && bytes.length < 2 ** 20 ? decodeSql(bytes, postgres) : undefined;
  if (sql === undefined || sql.slice(sql.indexOf(';') + 1).trim() === '') return undefined;
  const parts = await parseSql(sql);
  if (parts === undefined || parts.length < 2) return undefined;
  const nodes = parts.map(({ node }) => node);
  const hasWrite = (): boolean =>
    parts.some(
      ({ node, start, end }) =>
        /^(Insert|Update|Delete)Stmt$/.test(Object.keys(node)[0]) && mayHoldRewritableWrite(sql.slice(start, end)),
    );
  const gains = needsBoundaries(sql, nodes, postgres) || (pushdown && (hasLaterCandidates(parts) || hasWrite()));
  if ((!gains || CHANGES_READING.test(sql)) && !mentionsPushdown(sql)) return undefined;
  if (parts.some(({ node }) => 'CopyStmt' in node && node.CopyStmt.is_from)) return undefined;
  let [before, counted] = [0, 0];
  return parts.map(({ start, end }) => {
    before += [...sql.slice(counted, start)].length;
    counted = start;
    return { text: sql.slice(start, end), before };
  });
}
