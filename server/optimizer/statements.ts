import type { Node, SelectStmt, WithClause } from 'libpg-query';
import { find, findInLevel } from './syntax/tree.ts';

/**
 * The SELECT inside a statement such as EXPLAIN, COPY or CREATE VIEW, or the statement itself if it is a
 * SELECT.
 */
export interface EmbeddedQuery {
  readonly query: SelectStmt;
  /**
   * Whether the query runs later than it is rewritten, as a view or prepared statement does, and so perhaps in another
   * time zone.
   */
  readonly deferred: boolean;
  /**
   * The declared types of the query's parameters, as names or OIDs. Undefined if the statement cannot have parameters.
   */
  readonly parameterTypes: readonly string[] | undefined;
  /** Set for `INSERT … SELECT`, where the target columns influence the types that PostgreSQL infers for the query. */
  readonly inserted?: boolean;
  /** Set for a CTE or a subquery in FROM of an INSERT, UPDATE, DELETE or MERGE. */
  readonly nested?: boolean;
  /** The name of the view or materialized view that the query defines. */
  readonly view?: string;
}

/** The queries of a statement that can each be rewritten by itself. */
export function embeddedQueries(node: Node, given: Omit<EmbeddedQuery, 'query'>): EmbeddedQuery[] {
  const main = embeddedQuery(node, given);
  return main ? [main] : nestedQueries(node).map((query) => ({ ...given, query, nested: true }));
}

/**
 * The CTEs of a writing statement and the subqueries that it joins, except those that may refer to another of its parts:
 * a LATERAL subquery, and a query that names one of the statement's CTEs.
 */
function nestedQueries(node: Node | undefined): SelectStmt[] {
  if (!node) return [];
  if ('ExplainStmt' in node) return nestedQueries(node.ExplainStmt.query);
  const { withClause, from } = inputsOfWrite(node) ?? {};
  const ctes = (withClause?.ctes ?? []).flatMap((cte) => ('CommonTableExpr' in cte ? [cte.CommonTableExpr] : []));
  const subqueries = findInLevel(from, (item) => 'RangeSubselect' in item).map((item) =>
    'RangeSubselect' in item && !item.RangeSubselect.lateral ? item.RangeSubselect.subquery : undefined,
  );
  const isCte = (part: Node): boolean =>
    'RangeVar' in part && !part.RangeVar.schemaname && ctes.some(({ ctename }) => ctename === part.RangeVar.relname);
  return [...ctes.map(({ ctequery }) => ctequery), ...subqueries].flatMap((query) =>
    query && 'SelectStmt' in query && find(query, isCte).length === 0 ? [query.SelectStmt] : [],
  );
}

function inputsOfWrite(node: Node): { withClause?: WithClause; from?: unknown } | undefined {
  if ('InsertStmt' in node) return { withClause: node.InsertStmt.withClause };
  if ('UpdateStmt' in node) return { withClause: node.UpdateStmt.withClause, from: node.UpdateStmt.fromClause };
  if ('DeleteStmt' in node) return { withClause: node.DeleteStmt.withClause, from: node.DeleteStmt.usingClause };
  if ('MergeStmt' in node) return { withClause: node.MergeStmt.withClause, from: node.MergeStmt.sourceRelation };
  return undefined;
}

function embeddedQuery(node: Node | undefined, given: Omit<EmbeddedQuery, 'query'>): EmbeddedQuery | undefined {
  if (!node) return undefined;
  if ('SelectStmt' in node) return { ...given, query: node.SelectStmt };
  if ('ExplainStmt' in node) return embeddedQuery(node.ExplainStmt.query, given);
  if ('DeclareCursorStmt' in node) return embeddedQuery(node.DeclareCursorStmt.query, { ...given, deferred: true });
  if ('CopyStmt' in node) return embeddedQuery(node.CopyStmt.query, { ...given, parameterTypes: undefined });
  const asView = (view: string | undefined) => ({ deferred: true, parameterTypes: undefined, view });
  if ('ViewStmt' in node) return embeddedQuery(node.ViewStmt.query, asView(node.ViewStmt.view?.relname));
  if ('CreateTableAsStmt' in node) {
    const { query, objtype, into } = node.CreateTableAsStmt;
    return embeddedQuery(query, objtype === 'OBJECT_MATVIEW' ? asView(into?.rel?.relname) : given);
  }
  if (!('InsertStmt' in node) || node.InsertStmt.withClause) return undefined;
  return embeddedQuery(node.InsertStmt.selectStmt, { ...given, inserted: true });
}

const SAFE_SETTINGS = /^(application_name|extra_float_digits|client_min_messages|work_mem|\w+_timeout)$/i;
const DATA_STATEMENTS = ['SelectStmt', 'CopyStmt', 'ExplainStmt'];
const CURSOR_AND_SHOW_STATEMENTS = [
  'DeclareCursorStmt',
  'FetchStmt',
  'ClosePortalStmt',
  'DeallocateStmt',
  'VariableShowStmt',
];

/**
 * Whether names are sure to mean the same after this statement as before it. DDL, a rollback or `SET search_path` may
 * change them, and so may any function or trigger, which can run those. This matters because the optimizer resolves the names of a whole Query message before its first
 * statement runs.
 */
export function preservesNames(node: Node): boolean {
  if ('VariableSetStmt' in node) return SAFE_SETTINGS.test(node.VariableSetStmt.name ?? '');
  if ('TransactionStmt' in node) return /BEGIN|START|SAVEPOINT|RELEASE/.test(node.TransactionStmt.kind ?? '');
  if (![...DATA_STATEMENTS, ...CURSOR_AND_SHOW_STATEMENTS].some((kind) => kind in node)) return false;
  const changes = (part: Node): boolean =>
    ['CreateTableAsStmt', 'FuncCall', 'InsertStmt', 'UpdateStmt', 'DeleteStmt', 'MergeStmt'].some(
      (kind) => kind in part,
    ) ||
    ('SelectStmt' in part && part.SelectStmt.intoClause !== undefined);
  return find(node, changes).length === 0;
}
