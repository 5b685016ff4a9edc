/** Rewrites the time-series SQL that PostgreSQL lacks: ASOF joins, gap filling and the aggregates over a series. */
import type { Node, SelectStmt } from 'libpg-query';
import { type QueryContext, withCtes } from '../optimizer/analysis/context.ts';
import type { Catalog } from '../optimizer/catalog.ts';
import { spanOfQuery } from '../optimizer/query-span.ts';
import { CannotRewrite } from '../optimizer/syntax/cannot-rewrite.ts';
import { withColumnNames } from '../optimizer/syntax/column-names.ts';
import { printQuery } from '../optimizer/syntax/print.ts';
import { isSupported } from '../optimizer/syntax/supported.ts';
import { find, partsOf, selectOf, transform, transformInside } from '../optimizer/syntax/tree.ts';
import { chain } from '../sql/chain.ts';
import { applyEdits, type Edit } from '../sql/edits.ts';
import { ErrorCode, RewriteError } from '../sql/errors.ts';
import type { ParsedStatement } from '../sql/parse.ts';
import type { RewritePass } from '../sql/types.ts';
import { completeAggregates } from './aggregates.ts';
import { withAsofJoins } from './asof.ts';
import { findAsofKeywords, isAsofJoin, parseWithAsof, refuseAsof } from './asof-syntax.ts';
import { withGapsFilled } from './gapfill.ts';
import { GAPFILL } from './gapfill-call.ts';
import { catalogFor, isOwnCall } from './lookup.ts';
import { treeBuilder } from './template.ts';

const expandQueries: RewritePass = async ({ sql, session }) => {
  const keywords = findAsofKeywords(sql);
  if (keywords.length === 0 && !/time_bucket_gapfill/i.test(sql)) return undefined;
  const { plain, statements } = await parseWithAsof(sql, keywords);
  if (!statements && keywords.length > 0)
    throw new RewriteError(ErrorCode.syntaxError, 'could not parse a statement with ASOF JOIN', {
      hint: 'To see where its syntax error is, run the statement without the word ASOF.',
    });
  const edits: Edit[] = [];
  for (const statement of statements ?? []) {
    const mayApply = (node: Node): boolean =>
      isAsofJoin(node) || ('FuncCall' in node && partsOf(node.FuncCall.funcname).join() === GAPFILL);
    if (find(statement.node, mayApply).length === 0) continue;
    const catalog = await catalogFor(statement, statements ?? [], session, true);
    edits.push(...(await expandStatement(plain, statement, catalog)));
  }
  return edits.length > 0 ? applyEdits(sql, edits) : undefined;
};

async function expandStatement(sql: string, statement: ParsedStatement, catalog: Catalog): Promise<Edit[]> {
  const applies = (node: Node): boolean => isAsofJoin(node) || isOwnCall(node, GAPFILL, catalog);
  const parts = find(statement.node, (node) => 'SelectStmt' in node || isAsofJoin(node));
  if (parts.some(isAsofJoin)) refuseAsof('it must be in the FROM clause of a SELECT, which may be a subquery');
  const lasting = 'ViewStmt' in statement.node || /MATVIEW/.test(objectTypeOf(statement.node));
  const edits: Edit[] = [];
  for (const query of parts.filter((part) => find(part, applies).length > 0).map(selectOf)) {
    const span = await spanOfQuery(sql, statement, query);
    const build = await treeBuilder();
    const expand = (select: SelectStmt, context: QueryContext): SelectStmt => {
      const inner = withSubqueries(select, context, expand);
      return withGapsFilled(withAsofJoins(inner, context, build, lasting), context, build);
    };
    let text: string | undefined;
    try {
      const named = isSupported(query) ? withColumnNames(query) : query;
      const expanded = expand(named, { catalog, utc: false, ctes: new Map() });
      if (find(expanded, isAsofJoin).length === 0) text = await printQuery(expanded);
    } catch (error) {
      if (!(error instanceof CannotRewrite)) throw error;
    }
    if (!span || text === undefined || edits.some(({ start }) => start === span.start))
      throw new RewriteError(ErrorCode.featureNotSupported, `cannot use ASOF JOIN or ${GAPFILL} in this statement`, {
        hint: 'Put that part of the statement in a view.',
      });
    const isEnclosed = !('SelectStmt' in statement.node) && sql[span.start] === '(';
    edits.push({ start: span.start, end: span.end, text: isEnclosed ? `(${text})` : ` ${text} ` });
  }
  return edits;
}

function objectTypeOf(node: Node): string {
  return ('CreateTableAsStmt' in node && node.CreateTableAsStmt.objtype) || '';
}

/** Applies a rewrite to the subqueries, CTEs and branches of a query, each with the CTEs that it can see. */
function withSubqueries(
  query: SelectStmt,
  outer: QueryContext,
  rewrite: (query: SelectStmt, context: QueryContext) => SelectStmt,
): SelectStmt {
  const inside = <T extends object>(tree: T, context: QueryContext): T =>
    transformInside(tree, (node) =>
      'SelectStmt' in node ? { SelectStmt: rewrite(node.SelectStmt, context) } : undefined,
    );
  const { withClause: ctes, larg, rarg, ...clauses } = query;
  const withClause = transform(ctes, (cte) => inside(cte, withCtes(query, outer, ctes?.ctes?.indexOf(cte))));
  const context = withCtes({ withClause }, outer);
  return {
    ...inside(clauses, context),
    withClause,
    larg: larg && rewrite(larg, context),
    rarg: rarg && rewrite(rarg, context),
  };
}

export const rewriteSeries: RewritePass = chain(expandQueries, completeAggregates);
