/**
 * Sends a source the join keys of a small table, so that it reads only the matching devices. This is a semi-join
 * reduction. The planner would look up each key only if it knew the table to be small, and never below a grouping.
 *
 *   FROM meters m JOIN owners o ON m.device = o.device
 *     =>   FROM meters m JOIN owners o
 *          ON m.device = o.device AND m.device = ANY (ARRAY(SELECT o.device FROM owners o GROUP BY 1))
 *
 * The two are equal if the small table gives the same rows both times that it is read, listing its keys raises no error,
 * and the join would discard the source's unmatched rows anyway.
 */
import type { Node, SelectStmt } from 'libpg-query';
import { isRepeatable } from '../analysis/calls.ts';
import { storedColumn } from '../analysis/comparisons.ts';
import { aliasOf, cteOf, type QueryContext } from '../analysis/context.ts';
import { cannotFail } from '../analysis/errors.ts';
import { isInteger, isText, typeOf } from '../analysis/expression-types.ts';
import { freeReferences, readsOnly, referencesIn } from '../analysis/references.ts';
import type { FromItem, SelectScope } from '../analysis/scope.ts';
import type { Column } from '../catalog.ts';
import { allOf, and, arrayOf, cast, column, equalsAny, integer, select, subquery, target } from '../syntax/build.ts';
import {
  binaryOf,
  catalogName,
  conjunctsOf,
  find,
  sameTree,
  selectOf,
  transformInside,
  transformLevel,
} from '../syntax/tree.ts';

interface JoinColumn {
  readonly fromItem: FromItem;
  readonly column: Column;
}

/**
 * The element type for the array of keys. Undefined if keys of the other table's type cannot be sent for this column.
 */
function keyType(own: string | undefined, other: string | undefined): string | undefined {
  if (isText(own) && isText(other)) return 'text';
  return (isInteger(own) && isInteger(other)) || (own === 'timestamptz' && other === own) ? other : undefined;
}

function distinctValues(value: Node, type: string, from: Node, conditions: readonly Node[] = []): Node {
  return arrayOf(
    select({
      targetList: [target(cast(value, type))],
      fromClause: [from],
      whereClause: allOf(conditions),
      groupClause: [integer(1)],
    }),
  );
}

/**
 * Turns `column IN (SELECT …)` into `column = ANY (ARRAY(SELECT …))`, which postgres_fdw ships with the array as a
 * parameter. The two are equal if the subquery is not correlated. The rule applies only if the subquery has few rows.
 */
export function listedKeys(node: Node, scope: SelectScope): Node | undefined {
  if (!('SubLink' in node) || node.SubLink.subLinkType !== 'ANY_SUBLINK') return undefined;
  const { testexpr, subselect, operName } = node.SubLink;
  if (!testexpr || !storedColumn(testexpr, scope) || (operName && catalogName(operName) !== '=')) return undefined;
  const query = selectOf(subselect);
  const { small, columns } = scope.relationOf(query);
  const type = keyType(typeOf(testexpr, scope), columns?.[0]?.type);
  if (!small || !type || freeReferences(query, scope.context).length > 0) return undefined;
  return equalsAny(testexpr, distinctValues(column('keys', 'key'), type, subquery(query, 'keys', ['key'])));
}

export function filterByJoinKeys(query: SelectStmt, scope: SelectScope): SelectStmt {
  if (scope.fromItems.length < 2 || scope.hasOpaqueJoin) return query;
  const keys = new JoinKeys(query, scope);
  const inJoin = (node: Node): Node => {
    if (!('JoinExpr' in node)) return node;
    const join = transformInside(node, (part) => ('JoinExpr' in part ? inJoin(part) : part));
    const { jointype, larg, rarg, quals } = node.JoinExpr;
    // An outer join returns every row of its preserved side whatever ON says, so only the other side can be filtered.
    const filtered = { JOIN_INNER: [larg, rarg], JOIN_LEFT: [rarg], JOIN_RIGHT: [larg] }[String(jointype)];
    const extended = keys.extend(quals, keys.pairsIn(quals), (fromItem) => contains(filtered, fromItem));
    return extended === quals ? join : { JoinExpr: { ...join.JoinExpr, quals: extended } };
  };
  const fromClause = transformLevel(query.fromClause, inJoin);
  const pairs = [...keys.pairsIn(query.whereClause), ...keys.pairsOfUsing()];
  const whereClause = keys.extend(query.whereClause, pairs, () => true);
  const same = fromClause === query.fromClause && whereClause === query.whereClause;
  return same ? query : keys.withCtes({ ...query, fromClause, whereClause });
}

function contains(items: unknown, { node }: FromItem): boolean {
  return find(items, (part) => part === node).length > 0;
}

class JoinKeys {
  private readonly query: SelectStmt;
  private readonly scope: SelectScope;
  /**
   * The joined subqueries that might give other rows on a second run. Each becomes a materialized CTE, so that the join
   * and the list of keys sent to the source see the same rows.
   */
  private readonly shared = new Map<FromItem, { readonly cte: Node; readonly reference: Node }>();

  constructor(query: SelectStmt, scope: SelectScope) {
    this.query = query;
    this.scope = scope;
  }

  pairsIn(clause: Node | undefined): JoinColumn[][] {
    return conjunctsOf(clause).flatMap((conjunct) => {
      const equality = binaryOf(conjunct);
      const sides = equality?.operator === '=' ? [equality.left, equality.right] : [];
      const pair = sides.map((side) => this.scope.resolve(side)).filter((side) => side.kind === 'column');
      return pair.length === 2 ? [pair, pair.toReversed()] : [];
    });
  }

  /**
   * The column pairs of JOIN … USING. Such a join has no ON clause, so the filter goes into WHERE, which is correct
   * only for an inner join that is the whole FROM clause.
   */
  pairsOfUsing(): JoinColumn[][] {
    const { fromItems, merged } = this.scope;
    if (fromItems.length !== 2 || fromItems.some(({ nullable }) => nullable)) return [];
    return [...merged].flatMap((name) => {
      const pair = fromItems.flatMap((fromItem) =>
        (fromItem.columns ?? []).filter((own) => own.name === name).map((own) => ({ fromItem, column: own })),
      );
      return pair.length === 2 ? [pair, pair.toReversed()] : [];
    });
  }

  /**
   * Adds a condition `column = ANY (the other table's keys)` to a WHERE or ON clause for each pair of joined columns,
   * so that the source reads only matching rows. `gains` says which FROM items may be filtered in this way.
   */
  extend(
    clause: Node | undefined,
    pairs: readonly JoinColumn[][],
    gains: (fromItem: FromItem) => boolean,
  ): Node | undefined {
    const conjuncts = conjunctsOf(clause);
    const filters = pairs
      .filter(([own, other]) => own.fromItem.series && own.fromItem !== other.fromItem && gains(own.fromItem))
      .flatMap(([own, other]) => this.filter(own, other, conjuncts) ?? [])
      .filter((filter) => !conjuncts.some((conjunct) => sameTree(conjunct, filter)));
    return filters.length > 0 ? and(...conjuncts, ...filters) : clause;
  }

  private filter(
    own: JoinColumn,
    { fromItem: other, column: key }: JoinColumn,
    conjuncts: readonly Node[],
  ): Node | undefined {
    const { scope } = this;
    const type = own.column.stored && other.small ? keyType(own.column.type, key.type) : undefined;
    if (!type || !own.fromItem.alias || !other.alias) return undefined;
    const from = this.readAgain(other);
    if (!from) return undefined;
    const known = new Set([...conjuncts, ...(other.nullable ? [] : conjunctsOf(this.query.whereClause))]);
    const conditions = [...known].filter(
      (conjunct) => cannotFail(conjunct, scope.context) && readsOnly(conjunct, other, scope),
    );
    const values = distinctValues(column(other.alias, key.name), type, from, conditions);
    return equalsAny(column(own.fromItem.alias, own.column.name), values);
  }

  /** Returns a FROM item for the key list that is certain to give the same rows as the item in the join. */
  private readAgain(fromItem: FromItem): Node | undefined {
    const { node } = fromItem;
    const { context } = this.scope;
    if (referencesIn(node, context).length > 0) return undefined;
    const cte = cteOf(node, context);
    if (!isSafeOnAllRows(node, context)) return undefined;
    // PostgreSQL materializes a CTE that is referenced twice, unless it is declared NOT MATERIALIZED.
    if (cte) return cte.inlined ? undefined : node;
    if (!('RangeSubselect' in node) || isRepeatable(node, context)) return node;
    const ctename = `tsgate keys ${(this.query.withClause?.ctes?.length ?? 0) + this.shared.size + 1}`;
    const shared = this.shared.get(fromItem) ?? {
      cte: {
        CommonTableExpr: { ctename, ctematerialized: 'CTEMaterializeAlways', ctequery: node.RangeSubselect.subquery },
      },
      reference: { RangeVar: { relname: ctename, inh: true, alias: aliasOf(node) } },
    };
    this.shared.set(fromItem, shared);
    return shared.reference;
  }

  withCtes(query: SelectStmt): SelectStmt {
    if (this.shared.size === 0) return query;
    const shared = [...this.shared];
    const fromClause = transformLevel(
      query.fromClause,
      (node) => shared.find(([fromItem]) => fromItem.node === node)?.[1].reference,
    );
    const ctes = [...(query.withClause?.ctes ?? []), ...shared.map(([, { cte }]) => cte)];
    return { ...query, fromClause, withClause: { ...query.withClause, ctes } };
  }
}

/**
 * Whether a FROM item can be read without the query's conditions. The planner moves those into a subquery or CTE, where
 * they may keep rows away from an expression such as `value::integer`. A LIMIT or MATERIALIZED keeps them out anyway.
 */
function isSafeOnAllRows(node: Node, context: QueryContext): boolean {
  const cte = cteOf(node, context);
  const body = 'RangeSubselect' in node ? selectOf(node.RangeSubselect.subquery) : cte?.query;
  if (!body || body.limitCount || body.limitOffset || cte?.materialized) return true;
  const inner = cte ? cte.context : context;
  if (!inner || !cannotFail(body, inner)) return false;
  return find(body, (part) => cteOf(part, inner) !== undefined).every((part) => isSafeOnAllRows(part, inner));
}
