/**
 * Turns COALESCE, NULLIF, GREATEST, LEAST and IS TRUE into CASE, because postgres_fdw ships only the last.
 *
 *   sum(coalesce(power, 0))   =>   sum(CASE WHEN power IS NOT NULL THEN power ELSE 0 END)
 *
 * The two are equal if evaluating an argument twice changes nothing, which holds for all that the endpoint can compute.
 */
import type { Node, SelectStmt } from 'libpg-query';
import { isAggregate } from '../analysis/calls.ts';
import { computedType, isWorthComputing } from '../analysis/computed.ts';
import { isFloat, isInteger, widest } from '../analysis/expression-types.ts';
import type { FromItem, SelectScope } from '../analysis/scope.ts';
import { binary, boolean, cast, isNotNull, isNull, NULL, not, or, when } from '../syntax/build.ts';
import { binaryOf, findInLevel, transformInside, transformLevel } from '../syntax/tree.ts';

/**
 * The largest expression to turn into a CASE, in characters of its parse tree as JSON. The CASE repeats the arguments
 * of COALESCE, GREATEST and the like, so nested calls would grow exponentially.
 */
const MAX_SIZE = 20_000;

export function withCaseForms(query: SelectStmt, scope: SelectScope): SelectStmt {
  const fromItem = scope.fromItems.find(({ series }) => series);
  if (!fromItem) return query;
  const isReduced =
    query.groupClause ??
    query.distinctClause ??
    query.limitCount ??
    findInLevel(query.targetList, (node) => isAggregate(node, scope.context)).at(0);
  // Unless the query aggregates or limits its rows, PostgreSQL computes the select list in any case, so only WHERE is
  // rewritten.
  if (isReduced) return toCaseForms(query, fromItem, scope);
  const whereClause = toCaseForms(query.whereClause, fromItem, scope);
  return whereClause === query.whereClause ? query : { ...query, whereClause };
}

export function toCaseForms<T>(tree: T, fromItem: FromItem, scope: SelectScope): T {
  const hasForm = (node: Node): boolean =>
    'CoalesceExpr' in node || 'MinMaxExpr' in node || 'BooleanTest' in node || !!binaryOf(node, 'AEXPR_NULLIF');
  return transformLevel(tree, (node) => {
    if (!hasForm(node) || !isWorthComputing(node, fromItem, scope)) return undefined;
    const inner = transformInside(node, (part) => toCaseForms(part, fromItem, scope));
    const form = caseForm(inner, (part) => computedType(part, fromItem, scope));
    return form && JSON.stringify(form).length <= MAX_SIZE && computedType(form, fromItem, scope) ? form : inner;
  });
}

function caseForm(node: Node, typeOf: (node: Node) => string | undefined): Node | undefined {
  if ('CoalesceExpr' in node) {
    const { args = [] } = node.CoalesceExpr;
    const arms = args.slice(0, -1).map((value) => ({ CaseWhen: { expr: isNotNull(value), result: value } }));
    return arms.length > 0 ? { CaseExpr: { args: arms, defresult: args.at(-1) } } : undefined;
  }
  if ('MinMaxExpr' in node) {
    const { op, args = [] } = node.MinMaxExpr;
    const type = widest(args.map(typeOf).filter((each) => each !== 'unknown'));
    if (!type || args.length > 5) return undefined;
    // GREATEST and LEAST skip NULLs, and keep the earlier of two equal values.
    const beats = (next: Node, best: Node): Node =>
      or(isNull(best), binary(next, op === 'IS_GREATEST' ? '>' : '<', best));
    return args
      .map((value) => (typeOf(value) === type ? value : cast(value, type)))
      .reduce((best, next) => when(beats(next, best), next, best));
  }
  if ('BooleanTest' in node) {
    const { arg, booltesttype: test = '' } = node.BooleanTest;
    if (!arg || test.includes('UNKNOWN')) return undefined;
    const negated = test.includes('NOT');
    return when(test.endsWith('TRUE') ? arg : not(arg), boolean(!negated), boolean(negated));
  }
  const { left, right } = binaryOf(node, 'AEXPR_NULLIF') ?? {};
  if (!left || !right) return undefined;
  // NULLIF returns its first argument converted to the type in which the two are compared, while the CASE would return
  // it unconverted. So NULLIF is rewritten only for pairs of types that need no such conversion.
  const [own, other] = [typeOf(left), typeOf(right)];
  const keepsType =
    own === other || other === 'unknown' || isFloat(own) || ((isInteger(own) || own === 'numeric') && isInteger(other));
  return keepsType ? when(binary(left, '=', right), NULL, left) : undefined;
}
