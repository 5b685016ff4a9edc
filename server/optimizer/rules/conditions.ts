import type { Node, SelectStmt } from 'libpg-query';
import { comparisonOf, dependsOnZone, predicateOf, storedColumn, withoutBetween } from '../analysis/comparisons.ts';
import { isConstant, isLiteral, isRepeatableConstant, isShippableOperand } from '../analysis/constants.ts';
import { isNumber, isText, typeOf } from '../analysis/expression-types.ts';
import { referencesIn } from '../analysis/references.ts';
import type { SelectScope } from '../analysis/scope.ts';
import type { Column } from '../catalog.ts';
import { and, binary, boolean, cast, isDistinct, isNotNull, isNull, not, or, scalar, when } from '../syntax/build.ts';
import {
  binaryOf,
  conjunctsOf,
  itemsOf,
  sameTree,
  transform,
  transformInside,
  transformLevel,
} from '../syntax/tree.ts';
import { impliedBounds } from './implied-bounds.ts';
import { listedKeys } from './join-keys.ts';
import { exactBounds, type Hoist } from './time-bounds.ts';

/** A longer IN list on a function of the time is not worth its bounds. */
const MAX_RANGES = 32;

/** Puts the conditions of WHERE, ON and FILTER into forms that postgres_fdw ships. */
export function rewriteConditions(query: SelectStmt, scope: SelectScope): SelectStmt {
  if (!scope.hasStoredColumns) return query;
  const whereClause = query.whereClause && rewriteClause(query.whereClause, scope);
  const inner = (node: Node): Node | undefined => {
    if ('JoinExpr' in node) {
      const join = transformInside(node, (part) => ('JoinExpr' in part ? inner(part) : part));
      const quals = join.JoinExpr.quals && rewriteClause(join.JoinExpr.quals, scope);
      return quals === join.JoinExpr.quals ? join : { JoinExpr: { ...join.JoinExpr, quals } };
    }
    if (!('FuncCall' in node) || !node.FuncCall.agg_filter || node.FuncCall.over) return undefined;
    const filter = rewriteCondition(node.FuncCall.agg_filter, scope);
    return filter === node.FuncCall.agg_filter ? node : { FuncCall: { ...node.FuncCall, agg_filter: filter } };
  };
  return transformLevel(whereClause === query.whereClause ? query : { ...query, whereClause }, inner);
}

function rewriteClause(clause: Node, scope: SelectScope): Node {
  const conjuncts = conjunctsOf(clause);
  const guards = guardsOf(conjuncts, false, scope);
  const rewritten = conjuncts.map((conjunct) =>
    isConstant(conjunct, scope) ? conjunct : rewriteCondition(conjunct, scope, guards),
  );
  const implied = rewritten
    .flatMap((conjunct) => (guards.length > 0 ? [] : conjunctsOf(withoutBetween(conjunct))))
    .flatMap((conjunct) => {
      const comparison = comparisonOf(conjunct, scope);
      return comparison ? impliedBounds(comparison, scope) : [];
    })
    .filter((bound) => !conjuncts.some((conjunct) => sameTree(conjunct, bound)));
  const same = implied.length === 0 && rewritten.every((conjunct, at) => conjunct === conjuncts[at]);
  return same ? clause : and(...rewritten, ...implied);
}

/**
 * In `$1 = '' OR time > $1::timestamptz` the cast must not run once the first operand has decided. A parameter would be
 * computed regardless, so it is computed under these guards, which say that no constant operand has decided.
 */
function guardsOf(operands: readonly Node[], deciding: boolean, scope: SelectScope): Node[] {
  const constants = operands.filter((operand) => isRepeatableConstant(operand, scope) && !isLiteral(operand, scope));
  return constants.map((constant) => isDistinct(constant, boolean(deciding)));
}

/** An equivalent condition, also in when it is NULL. */
export function rewriteCondition(node: Node, scope: SelectScope, guards: readonly Node[] = []): Node {
  const hoist: Hoist = (constant) => scalar(guards.length > 0 ? when(and(...guards), constant) : constant);
  const again = (condition: Node): Node => rewriteCondition(condition, scope, guards);
  if (isShippableOperand(node, scope)) return node;
  if (isConstant(node, scope)) return hoist(node);
  if (!referencesIn(node, scope.context).some((reference) => storedColumn(reference, scope))) return node;
  if ('BoolExpr' in node) {
    const { boolop, args = [] } = node.BoolExpr;
    // A constant operand is guarded only by those before it, as PostgreSQL evaluates them in order.
    const others = (arg: Node): Node[] => (isConstant(arg, scope) ? args.slice(0, args.indexOf(arg)) : args);
    return transformInside(node, (arg) =>
      rewriteCondition(arg, scope, [...guards, ...guardsOf(others(arg), boolop === 'OR_EXPR', scope)]),
    );
  }
  const listed = listedKeys(node, scope);
  if (listed) return listed;
  const simpler = withoutNullHandling(node, scope) ?? withoutRows(node, scope);
  if (simpler) return again(simpler);
  const expanded = withoutBetween(node);
  if (expanded !== node) return again(expanded) === expanded ? node : again(expanded);

  const test = predicateOf(node, scope);
  const column = storedColumn(test?.value, scope);
  if (test && column) {
    const operands = new Set(test.operands);
    return transform(node, (part) => (operands.has(part) ? asOperand(part, column, node, scope, hoist) : undefined));
  }
  const comparison = comparisonOf(node, scope);
  return (comparison ? exactBounds(comparison, scope, hoist) : exactRanges(node, scope, hoist)) ?? node;
}

function asOperand(operand: Node, column: Column, test: Node, scope: SelectScope, hoist: Hoist): Node {
  if (!isConstant(operand, scope)) return operand;
  const type = typeOf(operand, scope);
  const ready = isShippableOperand(operand, scope);
  const quantified = 'A_Expr' in test && /ANY|ALL/.test(test.A_Expr.kind ?? '');
  // Whatever can be compared with an instant is converted to one for that.
  if (column.type === 'timestamptz' && (type ? dependsOnZone(column, type) : !quantified || !ready)) {
    return hoist(cast(operand, quantified ? '_timestamptz' : 'timestamptz'));
  }
  if (column.type === 'text' && type === '_varchar') return hoist(cast(operand, '_text'));
  return ready ? operand : hoist(operand);
}

/** IN and NOT IN on a function of the time, where all items are of the function's own type. */
function exactRanges(node: Node, scope: SelectScope, hoist: Hoist): Node | undefined {
  const list = binaryOf(node, 'AEXPR_IN');
  const items = itemsOf(list?.right);
  if (!list || items.length > MAX_RANGES) return undefined;
  const own = typeOf(list.left, scope);
  const types = items.map((item) => typeOf(item, scope));
  if (!types.every((type) => type === own || type === 'unknown') && !types.every(isNumber)) return undefined;
  const ranges = items.map((right) => exactBounds({ ...list, right }, scope, hoist));
  return ranges.every((range) => range !== undefined) ? (list.operator === '=' ? or : and)(...ranges) : undefined;
}

/** Says with IS NULL what IS TRUE, IS DISTINCT FROM and COALESCE say, none of which reaches a source. */
function withoutNullHandling(node: Node, scope: SelectScope): Node | undefined {
  if ('BooleanTest' in node) {
    const { arg, booltesttype: test = '' } = node.BooleanTest;
    if (!arg || !storedColumn(arg, scope)) return undefined;
    const holds = test.endsWith('UNKNOWN') ? isNull(arg) : and(isNotNull(arg), test.endsWith('TRUE') ? arg : not(arg));
    return test.includes('NOT') ? not(holds) : holds;
  }
  const distinct = binaryOf(node, 'AEXPR_DISTINCT');
  const pair = distinct ?? binaryOf(node, 'AEXPR_NOT_DISTINCT');
  if (pair && storedColumn(pair.left, scope) && isRepeatableConstant(pair.right, scope)) {
    const { left, right } = pair;
    const same = or(and(isNull(left), isNull(right)), and(isNotNull(left), isNotNull(right), binary(left, '=', right)));
    return distinct ? not(same) : same;
  }
  const test = predicateOf(node, scope);
  const value = test?.value ?? node;
  const [column, fallback, ...more] = ('CoalesceExpr' in value && value.CoalesceExpr.args) || [];
  const type = storedColumn(column, scope) && typeOf(column, scope);
  if (!type || !fallback || more.length > 0 || !isLiteral(fallback, scope)) return undefined;
  const kept = typeOf(value, scope) === type || (isText(type) && isText(typeOf(value, scope)));
  if (!kept || !(test?.operands ?? []).every((operand) => isRepeatableConstant(operand, scope))) return undefined;
  const on = (replacement: Node): Node => transform(node, (part) => (part === value ? replacement : undefined));
  return or(and(isNotNull(column), on(column)), and(isNull(column), on(cast(fallback, type))));
}

const fieldsOf = (node: Node | undefined): Node[] => (node && 'RowExpr' in node && node.RowExpr.args) || [];

/** `(time, device) > ($1, $2)`, as in paging by keys, or `(site, device) IN (…)`, by one column at a time. */
function withoutRows(node: Node, scope: SelectScope): Node | undefined {
  const list = binaryOf(node, 'AEXPR_IN');
  const { operator = '', left, right } = list ?? comparisonOf(node, scope) ?? {};
  const values = fieldsOf(left);
  const rows = (list ? itemsOf(right) : [right]).map(fieldsOf);
  const fits = (row: Node[]): boolean =>
    row.length === values.length && row.every((bound) => isRepeatableConstant(bound, scope));
  if (values.length < 2 || !values.every((value) => storedColumn(value, scope)) || !rows.every(fits)) return undefined;
  const from = (bounds: Node[], at: number): Node => {
    const compare = (by: string): Node => binary(values[at], by, bounds[at]);
    if (at === values.length - 1) return compare(operator);
    const rest = from(bounds, at + 1);
    if (operator === '=' || operator === '<>') return (operator === '=' ? and : or)(compare(operator), rest);
    return and(compare(`${operator[0]}=`), or(compare(operator[0]), rest));
  };
  return (operator === '=' ? or : and)(...rows.map((bounds) => from(bounds, 0)));
}
