/** postgres_fdw drops rows that it has fetched and does not need, so a topic gives many at once only where all are used. */
import type { Node } from 'libpg-query';
import { parseSql } from '../sql/index.ts';

/** The query of a statement that runs it to its end. */
function queryOf(node: Node): Node | undefined {
  if ('InsertStmt' in node) return node.InsertStmt.withClause ? undefined : node.InsertStmt.selectStmt;
  if ('CreateTableAsStmt' in node) return node.CreateTableAsStmt.query;
  return 'CopyStmt' in node ? node.CopyStmt.query : node;
}

/** True for one statement that reads a table of this name, alone and without a LIMIT. */
export async function readsWhole(sql: string, table: string): Promise<boolean> {
  const statements = await parseSql(sql);
  const query = statements?.length === 1 ? queryOf(statements[0].node) : undefined;
  if (query === undefined || !('SelectStmt' in query)) return false;
  const { fromClause: [from, ...joined] = [], limitCount, withClause } = query.SelectStmt;
  if (from === undefined || joined.length > 0 || limitCount || withClause) return false;
  // PostgreSQL makes a join of a subquery in WHERE, and a join may stop early.
  return 'RangeVar' in from && from.RangeVar.relname === table && !JSON.stringify(query).includes('"SubLink"');
}
