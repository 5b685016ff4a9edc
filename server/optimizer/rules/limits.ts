/**
 * Copies ORDER BY and LIMIT below a join or a UNION ALL, where postgres_fdw ships them.
 *
 *   SELECT … FROM meters m JOIN owners o USING (device) ORDER BY time DESC LIMIT 10 OFFSET 5
 *     =>
 *   SELECT … FROM (SELECT * FROM meters m WHERE device IN (SELECT device FROM owners o) ORDER BY time DESC LIMIT 15) m
 *   JOIN owners o USING (device) ORDER BY time DESC LIMIT 10 OFFSET 5
 *
 * The two are equal if the query only filters and projects before it sorts, every sort key is a column of the limited input,
 * and each row that the input returns gives at least one row of the sorted result. So every condition that could discard such
 * a row must be applied below the limit.
 */
import type { Node, SelectStmt } from 'libpg-query';
import { isProjection, isRepeatableAndLocal } from '../analysis/calls.ts';
import { isShippableOperand } from '../analysis/constants.ts';
import { cteOf, type QueryContext } from '../analysis/context.ts';
import { cannotFail } from '../analysis/errors.ts';
import { isInteger, isText } from '../analysis/expression-types.ts';
import { keyExpression, readsOnly, withOrdinals } from '../analysis/references.ts';
import { type FromItem, SelectScope } from '../analysis/scope.ts';
import type { Column } from '../catalog.ts';
import {
  ALL_COLUMNS,
  allOf,
  binary,
  column,
  integer,
  isIn,
  select,
  subquery,
  target,
  unionAll,
} from '../syntax/build.ts';
import { binaryOf, conjunctsOf, find, integerOf, isStar, partsOf, targetsOf, transformLevel } from '../syntax/tree.ts';
import { rewriteConditions } from './conditions.ts';
import { mayDropColumns } from './flatten.ts';
import { PartialGrouping, unionBranchesOf } from './partial-grouping.ts';
import { withoutTimeRanges } from './time-ranges.ts';

const MAX_INTEGER = 2 ** 31 - 1;

/** The ORDER BY and LIMIT to apply to one FROM item, which select the only rows of it that the query needs. */
interface Page {
  readonly fromItem: FromItem;
  readonly columns: readonly Column[];
  readonly sortClause: Node[];
  readonly limitCount: Node;
}

export function pushLimit(query: SelectStmt, scope: SelectScope): SelectStmt | undefined {
  const page = query.fromClause?.length === 1 ? pageOf(query, scope) : undefined;
  if (!page) return undefined;
  const { fromItem, sortClause, limitCount } = page;
  const conditions = conditionsBelowLimit(query, fromItem, scope);
  const parts = unionBranchesOf(fromItem);
  if (!conditions || !isRepeatableAndLocal(conditions, scope.context)) return undefined;
  if (parts.length === 1 ? scope.fromItems.length === 1 : !parts.every((part) => sortsAlike(part, page, scope)))
    return undefined;

  const firstRowsOf = (part: Node): SelectStmt => {
    const whereClause = allOf(conditions);
    const rows = select({ targetList: ALL_COLUMNS, fromClause: [part], whereClause, sortClause, limitCount });
    const own = scope.scopeOf(rows);
    return rewriteConditions(withoutTimeRanges(rows, own), own);
  };
  const limited = subquery(parts.map(firstRowsOf).reduce(unionAll), fromItem.alias ?? '');
  return {
    ...query,
    fromClause: transformLevel(query.fromClause, (node) => (node === fromItem.node ? limited : undefined)),
    whereClause: allOf(conjunctsOf(query.whereClause).filter((conjunct) => !conditions.includes(conjunct))),
  };
}

/**
 * Copies the ORDER BY and LIMIT of `… UNION ALL … ORDER BY … LIMIT` into the branches, where postgres_fdw ships them.
 * To do so, it treats the union as a subquery.
 */
export function pushLimitIntoUnion(query: SelectStmt, context: QueryContext): SelectStmt | undefined {
  const { withClause, sortClause, limitCount, limitOffset, limitOption, ...union } = query;
  if (!union.larg || !sortClause || !limitCount) return undefined;
  const fromClause = [subquery(union, 'tsgate rows')];
  const paged = { withClause, sortClause, limitCount, limitOffset, limitOption };
  const wrapped = select({ ...paged, targetList: ALL_COLUMNS, fromClause });
  return pushLimit(wrapped, new SelectScope(wrapped, context));
}

function pageOf(given: SelectStmt, scope: SelectScope): Page | undefined {
  const { sortClause, limitCount: _, limitOffset, withClause, ...unsorted } = given;
  const limitCount = rowsNeeded(given, scope);
  if (!sortClause || !limitCount || !isProjection(unsorted, scope.context) || !mayDropColumns(scope.context))
    return undefined;
  // The optimizer cannot expand `SELECT *` over JOIN … USING into columns. It need not if `*` is the whole select list:
  // there are no aliases then, so the names in ORDER BY are those of input columns.
  const [first, ...others] = targetsOf(given);
  const isLoneStar = first !== undefined && others.length === 0 && 'ColumnRef' in first.val && isStar(first.val);
  const query = withOrdinals(given, scope) ?? (isLoneStar ? { ...given, targetList: undefined } : undefined);
  const keys = (query?.sortClause ?? []).map((item) => {
    const binding = query && scope.resolve(keyExpression(item, query));
    return binding?.kind === 'column' && 'SortBy' in item && !item.SortBy.useOp
      ? { ...binding, order: item.SortBy }
      : undefined;
  });
  const fromItem = keys[0]?.fromItem;
  if (!query || !fromItem || fromItem.nullable || !PartialGrouping.applies(query, fromItem, scope)) return undefined;
  const own = keys.filter((key) => key !== undefined).filter((key) => key.fromItem === fromItem && key.column.stored);
  if (own.length < keys.length) return undefined;
  return {
    fromItem,
    columns: own.map((key) => key.column),
    sortClause: own.map((key) => ({ SortBy: { ...key.order, node: column(fromItem.alias ?? '', key.column.name) } })),
    limitCount,
  };
}

/** The sum of a query's LIMIT and OFFSET, if postgres_fdw can ship it. */
function rowsNeeded({ limitCount, limitOffset, limitOption }: SelectStmt, scope: SelectScope): Node | undefined {
  if (!limitCount || limitOption === 'LIMIT_OPTION_WITH_TIES') return undefined;
  if (!limitOffset) {
    const isFixed = find(limitCount, (node) => 'SubLink' in node || 'ColumnRef' in node).length === 0;
    return isFixed && isShippableOperand(limitCount, scope) ? limitCount : undefined;
  }
  const [count, skipped] = [integerOf(limitCount) ?? -1, integerOf(limitOffset) ?? -1];
  return count >= 0 && skipped >= 0 && count + skipped <= MAX_INTEGER ? integer(count + skipped) : undefined;
}

/** Whether a branch of a union sorts as the union does. Text that is not a stored column may have another collation. */
function sortsAlike(branch: Node, { columns }: Page, scope: SelectScope): boolean {
  const [own] = scope.scopeOf(select({ fromClause: [branch] })).fromItems;
  return columns.every(({ name }) => own.columns?.find((candidate) => candidate.name === name)?.stored);
}

/**
 * Lists the conditions under which a row of the FROM item is sure to appear in the query's rows. Undefined if that depends on
 * more than the row itself and the keys of small tables.
 */
function conditionsBelowLimit(query: SelectStmt, fromItem: FromItem, scope: SelectScope): Node[] | undefined {
  const isOwn = (conjunct: Node): boolean => readsOnly(conjunct, fromItem, scope);
  const conditions = conjunctsOf(query.whereClause).filter(isOwn);
  let pending = conjunctsOf(query.whereClause).filter((conjunct) => !isOwn(conjunct));
  let tree = query.fromClause?.[0];
  while (tree && 'JoinExpr' in tree) {
    const { jointype, larg, rarg, quals, usingClause } = tree.JoinExpr;
    const isLeft = find(larg, (node) => node === fromItem.node).length > 0;
    const [near, far] = isLeft ? [larg, rarg] : [rarg, larg];
    tree = near;
    if (jointype === (isLeft ? 'JOIN_LEFT' : 'JOIN_RIGHT')) continue;
    const partner = scope.fromItems.find(({ node }) => node === far);
    if (jointype !== 'JOIN_INNER' || !partner || (usingClause && near !== fromItem.node)) return undefined;
    const equalities = partsOf(usingClause).map((name = '') =>
      binary(column(fromItem.alias ?? '', name), '=', column(partner.alias ?? '', name)),
    );
    const ofPartner = pending.filter((conjunct) => readsOnly(conjunct, partner, scope));
    const joining = [...equalities, ...conjunctsOf(quals).filter((conjunct) => !isOwn(conjunct)), ...ofPartner];
    const matches = semiJoin(fromItem, partner, joining, scope);
    if (!matches) return undefined;
    conditions.push(matches, ...conjunctsOf(quals).filter(isOwn));
    pending = pending.filter((conjunct) => !ofPartner.includes(conjunct));
  }
  return pending.length === 0 ? conditions : undefined;
}

/** Builds the condition that a row has a match in a small table, which one equality joins to it. */
function semiJoin(fromItem: FromItem, partner: FromItem, conjuncts: Node[], scope: SelectScope): Node | undefined {
  const { context } = scope;
  if (!partner.small || !('RangeVar' in partner.node) || cteOf(partner.node, context)) return undefined;
  const filters = conjuncts.filter((conjunct) => readsOnly(conjunct, partner, scope) && cannotFail(conjunct, context));
  const [joining, ...others] = conjuncts.filter((conjunct) => !filters.includes(conjunct));
  const equality = joining && others.length === 0 ? binaryOf(joining) : undefined;
  const sides = equality?.operator === '=' ? [equality.left, equality.right] : [];
  const [own, key] = [fromItem, partner].map((item) => sides.find((side) => scope.columnOf(side, item)));
  const types = [own, key].map((side) => scope.columnOf(side)?.type);
  if (!own || !key || !(types.every(isText) || types.every(isInteger))) return undefined;
  const keys = select({ targetList: [target(key, 'key')], fromClause: [partner.node], whereClause: allOf(filters) });
  return isIn([own], keys);
}
