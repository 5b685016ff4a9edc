import type { Alias, Node, SelectStmt } from 'libpg-query';
import type { Catalog } from '../catalog.ts';
import { partsOf, selectOf } from '../syntax/tree.ts';

export interface QueryContext {
  readonly catalog: Catalog;
  /** Whether the query is sure to run in the time zone UTC. */
  readonly utc: boolean;
  readonly ctes: ReadonlyMap<string, Cte>;
}

export interface Cte {
  readonly query: SelectStmt;
  readonly names: readonly string[];
  /** Where it is defined. Undefined if it is recursive. */
  readonly context: QueryContext | undefined;
  /** Whether it says MATERIALIZED, and whether it says NOT MATERIALIZED. */
  readonly materialized: boolean;
  readonly inlined: boolean;
}

/** The context inside a query: it sees the query's own CTEs, or the first `count` of them. */
export function withCtes({ withClause }: SelectStmt, outer: QueryContext, count?: number): QueryContext {
  let context = outer;
  for (const node of withClause?.ctes?.slice(0, withClause.recursive ? undefined : count) ?? []) {
    if (!('CommonTableExpr' in node)) continue;
    const { ctename = '', ctequery, aliascolnames, ctematerialized } = node.CommonTableExpr;
    const cte = {
      query: selectOf(ctequery),
      names: partsOf(aliascolnames).map(String),
      context: withClause?.recursive ? undefined : context,
      materialized: ctematerialized === 'CTEMaterializeAlways',
      inlined: ctematerialized === 'CTEMaterializeNever',
    };
    context = { ...context, ctes: new Map(context.ctes).set(ctename, cte) };
  }
  return context;
}

export function cteOf(node: Node, context: QueryContext): Cte | undefined {
  return 'RangeVar' in node && !node.RangeVar.schemaname ? context.ctes.get(node.RangeVar.relname ?? '') : undefined;
}

export function aliasOf(node: Node): Alias | undefined {
  return (Object.values(node)[0] as { alias?: Alias }).alias;
}
