/**
 * Turns the ASOF joins of one SELECT into lateral joins, with the subqueries of `asof-match.ts`.
 *
 *   a ASOF LEFT JOIN b ON a.k = b.k AND a.time >= b.time   =>   a LEFT JOIN LATERAL (the matching row of b) b ON true
 */
import type { JoinExpr, Node, SelectStmt } from 'libpg-query';
import type { QueryContext } from '../optimizer/analysis/context.ts';
import { type FromItem, SelectScope } from '../optimizer/analysis/scope.ts';
import { column, TRUE, target } from '../optimizer/syntax/build.ts';
import {
  conjunctsOf,
  find,
  findInLevel,
  partsOf,
  sameTree,
  targetsOf,
  transformLevel,
} from '../optimizer/syntax/tree.ts';
import { type Comparison, conditionOf } from './asof-condition.ts';
import { byLookup, byRanges, type Match } from './asof-match.ts';
import { isAsofJoin, refuseAsof } from './asof-syntax.ts';
import { fieldsOf, findAll } from './lookup.ts';
import type { TreeBuilder } from './template.ts';

/**
 * Replaces the ASOF joins of one SELECT by lateral joins. `lasting` is true if the query defines a view: its tables may
 * grow later, so the join method must not rely on a table being small now.
 */
export function withAsofJoins(
  query: SelectStmt,
  outer: QueryContext,
  build: TreeBuilder,
  lasting: boolean,
): SelectStmt {
  if (findInLevel(query.fromClause, isAsofJoin).length === 0) return query;
  if (query.lockingClause) refuseAsof('its rows cannot be locked');
  const scope = new SelectScope(query, outer);
  const ctes: Node[] = [];
  const usings = new Map<FromItem, string[]>();
  const mergedTimes = new Map<string | undefined, Node>();
  const itemsIn = (side: Node | undefined): FromItem[] =>
    side && 'JoinExpr' in side
      ? [side.JoinExpr.larg, side.JoinExpr.rarg].flatMap(itemsIn)
      : scope.fromItems.filter(({ node }) => node === side);
  const isSmall = (side: Node | undefined): boolean =>
    side && 'JoinExpr' in side ? isAsofJoin(side) && isSmall(side.JoinExpr.larg) : itemsIn(side)[0].small;

  const rewrite = (node: Node | undefined): Node | undefined => {
    if (!node || !('JoinExpr' in node)) return node;
    const join = node.JoinExpr;
    const larg = rewrite(join.larg);
    if (!isAsofJoin(node)) return { JoinExpr: { ...join, larg, rarg: rewrite(join.rarg) } };
    const [right, ...more] = itemsIn(join.rarg);
    if (more.length > 0 || right.alias === undefined) refuseAsof('its right side must be a table, or have an alias');
    if ((Object.values(right.node)[0] as { lateral?: boolean }).lateral) refuseAsof('its right side cannot be LATERAL');
    const condition = conditionOf(join, itemsIn(join.larg), right);
    const filters = impliedFilters(query, condition.keys, scope);
    const match = { ...condition, right, columns: usedColumns(query, right), filters };
    const found =
      !lasting && isSmall(join.larg) && isIndexed(match, scope)
        ? { ctes: [], query: byLookup(match, build) }
        : byRanges(match, `asof ${ctes.length / 2 + 1}`, scope, build);
    ctes.push(...found.ctes);
    if (join.usingClause) {
      const names = partsOf(join.usingClause).map(String);
      usings.set(right, names);
      if (!mergedTimes.has(names.at(-1))) mergedTimes.set(names.at(-1), condition.time.left);
    }
    return lateralJoin({ ...join, larg }, found.query, right.alias);
  };

  const fromClause = query.fromClause?.flatMap((item) => rewrite(item) ?? []);
  const named = usings.size > 0 ? withMergedTimes(withoutStars(query, scope, usings), mergedTimes) : query;
  const withClause =
    ctes.length > 0 ? { ...query.withClause, ctes: [...(query.withClause?.ctes ?? []), ...ctes] } : undefined;
  return { ...named, fromClause, withClause: withClause ?? query.withClause };
}

/**
 * Builds the lateral join that replaces an ASOF join. The equality columns of USING stay in USING, so that PostgreSQL
 * merges them.
 */
function lateralJoin(
  { jointype, larg, usingClause = [], alias }: JoinExpr,
  query: SelectStmt,
  aliasname: string,
): Node {
  const rarg = { RangeSubselect: { lateral: true, subquery: { SelectStmt: query }, alias: { aliasname } } };
  const condition = usingClause.length > 1 ? { usingClause: usingClause.slice(0, -1) } : { quals: TRUE };
  return { JoinExpr: { jointype, larg, rarg, alias, ...condition } };
}

/**
 * Whether a source can find an ASOF join's matching row without scanning the table: the inequality is on its time
 * column, and the equality keys have types that tags usually have, such as text or integer.
 */
function isIndexed({ right, keys, time, columns }: Match, scope: SelectScope): boolean {
  const isTagLike = (key: Comparison): boolean => {
    const type = scope.columnOf(key.right, right)?.type ?? '';
    return /^(text|varchar|int[248]|uuid)$/.test(type);
  };
  return !!right.wrapper && !!columns && scope.columnOf(time.right, right)?.time === true && keys.every(isTagLike);
}

function columnNames({ columns }: FromItem): string[] | undefined {
  const names = columns?.map(({ name }) => name);
  return names && !names.includes('') && new Set(names).size === names.length ? names : undefined;
}

/** The right side's columns whose names the query mentions, or all of them if it may read whole rows. */
function usedColumns(query: SelectStmt, right: FromItem): string[] | undefined {
  const references = find(query, (node) => 'ColumnRef' in node).map(fieldsOf);
  const joins = findAll(query, (node) => 'JoinExpr' in node).flatMap((node) =>
    'JoinExpr' in node ? [node.JoinExpr] : [],
  );
  const isWhole = (fields: (string | undefined)[]): boolean =>
    fields.at(-1) === right.alias || (fields.at(-1) === undefined && (fields.at(-2) ?? right.alias) === right.alias);
  const all = references.some(isWhole) || joins.some(({ isNatural, alias }) => isNatural || alias);
  const mentioned = new Set([...references.flat(), ...joins.flatMap(({ usingClause }) => partsOf(usingClause))]);
  return columnNames(right)?.filter((name) => all || mentioned.has(name));
}

/** Repeats for the right side each condition of WHERE such as `a.device IN ('x', 'y')`, where `a.device` is a key. */
function impliedFilters(query: SelectStmt, keys: readonly Comparison[], scope: SelectScope): Node[] {
  const varies = (node: Node): boolean => 'ColumnRef' in node || 'FuncCall' in node || 'SubLink' in node;
  return conjunctsOf(query.whereClause).flatMap((conjunct) => {
    const { lexpr, rexpr, name, kind = '' } = 'A_Expr' in conjunct ? conjunct.A_Expr : {};
    if (!lexpr || partsOf(name).join() !== '=' || !/_(OP|IN|ANY)$/.test(kind) || find(rexpr, varies).length > 0)
      return [];
    const isKey = ({ left, right }: Comparison): boolean => {
      const type = scope.columnOf(left)?.type;
      const isMerged = scope.resolve(lexpr).kind === 'merged' && fieldsOf(lexpr)[0] === fieldsOf(left)[1];
      const isSame = sameTree(left, lexpr) || (isMerged && scope.fromItems.length === 2);
      return isSame && type !== undefined && type === scope.columnOf(right)?.type;
    };
    return keys.filter(isKey).map(({ right }) => ({ A_Expr: { kind: kind || undefined, name, lexpr: right, rexpr } }));
  });
}

/** Expands `*` as DuckDB does: to the left side's columns, and then those of the right side that USING does not name. */
function withoutStars(query: SelectStmt, scope: SelectScope, usings: ReadonlyMap<FromItem, string[]>): SelectStmt {
  const columnsOf = (item: FromItem): Node[] => {
    const { alias = refuseAsof('with USING and *, each table needs an alias') } = item;
    const merged = usings.get(item);
    if (!merged) return [target({ ColumnRef: { fields: [{ String: { sval: alias } }, { A_Star: {} }] } })];
    const names =
      columnNames(item) ?? refuseAsof(`the columns of "${alias}" are not known yet, so * must be spelled out`);
    return names.filter((name) => !merged.includes(name)).map((name) => target(column(alias, name), name));
  };
  const mergesToo = (node: Node): boolean => 'JoinExpr' in node && !!node.JoinExpr.usingClause && !isAsofJoin(node);
  const targetList = targetsOf(query).flatMap(({ val, name }) => {
    const fields = fieldsOf(val);
    if (fields.length !== 1 || fields[0] !== undefined) return [target(val, name)];
    if (scope.hasOpaqueJoin || findInLevel(query.fromClause, mergesToo).length > 0)
      refuseAsof('beside another join that merges columns, * must be spelled out');
    return scope.fromItems.flatMap(columnsOf);
  });
  return { ...query, targetList };
}

/**
 * After `ASOF JOIN … USING (device, time)`, both sides have their own `time`. This makes an unqualified `time` refer to
 * the left side's column, except where ORDER BY uses it as the name of an output column.
 */
function withMergedTimes(query: SelectStmt, times: ReadonlyMap<string | undefined, Node>): SelectStmt {
  const bareName = (node: Node | undefined): string => (node && fieldsOf(node).length === 1 && fieldsOf(node)[0]) || '';
  const outputs = targetsOf(query).map(({ name, val }) => name ?? fieldsOf(val).at(-1));
  const qualified = <T>(tree: T): T => transformLevel(tree, (node) => times.get(bareName(node)));
  const ordering = (item: Node): Node =>
    outputs.includes(bareName('SortBy' in item ? item.SortBy.node : item)) ? item : qualified(item);
  const { sortClause, distinctClause, ...clauses } = query;
  return {
    ...qualified(clauses),
    sortClause: sortClause?.map(ordering),
    distinctClause: distinctClause?.map(ordering),
  };
}
