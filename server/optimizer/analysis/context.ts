import type { Alias, Node, SelectStmt } from 'libpg-query';
import type { Catalog } from '../catalog.ts';
import { partsOf, selectOf } from '../syntax/tree.ts';

/** What a SELECT inherits from its surroundings: the catalog, the time zone and the CTEs that are visible to it. */
export interface QueryContext {
  readonly catalog: Catalog;
  /** Whether the query is sure to run in the time zone UTC. */
  readonly utc: boolean;
  readonly ctes: ReadonlyMap<string, Cte>;
}

export interface Cte {
  readonly query: SelectStmt;
  readonly names: readonly string[];
  /**
   * The context in which the CTE's own query is resolved. Undefined for a recursive CTE, which the rules never look
   * into.
   */
  readonly context: QueryContext | undefined;
  /** Whether the CTE is declared MATERIALIZED. */
  readonly materialized: boolean;
  /** Whether the CTE is declared NOT MATERIALIZED. */
  readonly inlined: boolean;
}

/**
 * Adds a query's own CTEs to the outer context. With `count`, adds only that many, which is what the next CTE can see.
 */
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
