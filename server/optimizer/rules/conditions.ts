/**
 * Puts conditions into forms that postgres_fdw ships. Above all, it hoists a constant that postgres_fdw would not ship
 * into a scalar subquery, which is sent as a parameter.
 *
 *   WHERE time > now() - interval '1 day'   =>   WHERE time > (SELECT now() - interval '1 day')
 *
 * The two are equal if the constant has one value for the whole execution, and if hoisting does not evaluate it where
 * an earlier operand of AND or OR would have prevented that (see `guardsOf`). This file also applies the rules in
 * `condition-forms.ts`, `time-bounds.ts` and `implied-bounds.ts` to each condition.
 */
import type { Node, SelectStmt } from 'libpg-query';
import { isRepeatableAndLocal } from '../analysis/calls.ts';
import { comparisonOf, dependsOnZone, predicateOf, storedColumn, withoutBetween } from '../analysis/comparisons.ts';
import { isConstant, isLiteral, isShippableOperand } from '../analysis/constants.ts';
import { isNumber, isText, typeOf } from '../analysis/expression-types.ts';
import { referencesIn } from '../analysis/references.ts';
import type { SelectScope } from '../analysis/scope.ts';
import type { Column } from '../catalog.ts';
import { and, boolean, cast, helper, isDistinct, or, scalar, when } from '../syntax/build.ts';
import {
  binaryOf,
  conjunctsOf,
  find,
  itemsOf,
  sameTree,
  transform,
  transformInside,
  transformLevel,
} from '../syntax/tree.ts';
import { withoutNullHandling, withoutRowComparison } from './condition-forms.ts';
import { impliedBounds } from './implied-bounds.ts';
import { listedKeys } from './join-keys.ts';
import { exactBounds, type Hoist } from './time-bounds.ts';

/**
 * The most items of a list such as `time::date IN (…)` that are turned into ranges of the time column. The limit exists
 * because each item adds several subqueries to plan.
 */
const MAX_RANGES = 32;

/** Rewrites the conditions in a query's WHERE, ON and aggregate FILTER clauses. */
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
  if (hasUncopiableGuard(conjuncts, scope)) return clause;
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
 * Builds the conditions under which a hoisted constant may be evaluated. In `$1 = '' OR time > $1::timestamptz`, the
 * cast would fail for an empty string, but never runs because the first operand decides the OR. A hoisted cast would
 * always run, so it becomes:
 *
 *   (SELECT CASE WHEN ($1 = '') IS DISTINCT FROM true THEN $1::timestamptz END)
 *
 * `deciding` is the value of an operand that decides the result: true for OR, and false for AND.
 */
function guardsOf(operands: readonly Node[], deciding: boolean, scope: SelectScope): Node[] {
  const constants = operands.filter((operand) => isConstant(operand, scope) && !isLiteral(operand, scope));
  return constants
    .filter((constant) => isRepeatableAndLocal(constant, scope.context))
    .map((constant) => isDistinct(constant, boolean(deciding)));
}

/**
 * Whether one operand of AND or OR may protect another's subquery from an error, but cannot be copied into a guard
 * because it reads a source. Nothing is hoisted then.
 */
function hasUncopiableGuard(operands: readonly Node[], scope: SelectScope): boolean {
  const withSubqueries = operands.filter((operand) => find(operand, (node) => 'SubLink' in node).length > 0);
  const isUncopiable = (operand: Node): boolean =>
    isConstant(operand, scope) && !isRepeatableAndLocal(operand, scope.context);
  return withSubqueries.length > 1 && withSubqueries.some(isUncopiable);
}

/**
 * Rewrites one condition. The result is true, false and NULL for the same rows as the original, so it is safe under
 * NOT.
 */
export function rewriteCondition(node: Node, scope: SelectScope, guards: readonly Node[] = []): Node {
  const hoist: Hoist = (constant) => scalar(guards.length > 0 ? when(and(...guards), constant) : constant);
  const again = (condition: Node): Node => rewriteCondition(condition, scope, guards);
  if (isShippableOperand(node, scope)) return node;
  if (isConstant(node, scope)) return hoist(node);
  if (!referencesIn(node, scope.context).some((reference) => storedColumn(reference, scope))) return node;
  if ('BoolExpr' in node) {
    const { boolop, args = [] } = node.BoolExpr;
    if (hasUncopiableGuard(args, scope)) return node;
    // `all` holds the guards: the conditions under which AND or OR would evaluate a hoisted constant at all. PostgreSQL
    // evaluates constant operands from left to right, so such an operand gets only the guards of those before it.
    const all = [...guards, ...guardsOf(args, boolop === 'OR_EXPR', scope)];
    let earlier = guards.length;
    return transformInside(node, (arg) => {
      if (!isConstant(arg, scope)) return rewriteCondition(arg, scope, all);
      const before = all.slice(0, earlier);
      earlier += guardsOf([arg], boolop === 'OR_EXPR', scope).length;
      return rewriteCondition(arg, scope, before);
    });
  }
  const listed = listedKeys(node, scope);
  if (listed) return listed;
  const simpler = withoutNullHandling(node, scope) ?? withoutRowComparison(node, scope);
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
  // A comparison with a `timestamptz` implicitly converts the operand to that type. An explicit conversion lets
  // it be shipped.
  if (column.type === 'timestamptz' && (type ? dependsOnZone(column, type) : !quantified || !ready)) {
    if (!quantified) return hoist(helper('comparable', operand));
    return hoist(type ? helper('all_comparable', operand) : cast(operand, '_timestamptz'));
  }
  // `current_user` is a `name`, whose collation "C" postgres_fdw does not ship. It orders text as our default collation does.
  if (isText(column.type) && type === 'name') {
    return hoist({
      CollateClause: {
        arg: cast(operand, 'text'),
        collname: ['pg_catalog', 'default'].map((sval) => ({ String: { sval } })),
      },
    });
  }
  if (column.type === 'text' && type === '_varchar') return hoist(cast(operand, '_text'));
  return ready ? operand : hoist(operand);
}

/**
 * Turns IN or NOT IN on a function of the time into one range per item. All items must have the function's type, or be
 * numbers.
 */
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
