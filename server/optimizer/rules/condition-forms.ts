/**
 * Rewrites conditions that no source understands into plain comparisons and IS NULL tests.
 *
 *   ok IS TRUE                    =>   ok IS NOT NULL AND ok
 *   coalesce(voltage, 0) < 5      =>   (voltage IS NOT NULL AND voltage < 5) OR (voltage IS NULL AND 0 < 5)
 *   (time, device) > ($1, $2)     =>   time >= $1 AND (time > $1 OR device > $2)
 *
 * The two are equal if the columns are compared with constants that may be evaluated more than once.
 */
import type { Node } from 'libpg-query';
import { comparisonOf, predicateOf, storedColumn } from '../analysis/comparisons.ts';
import { isLiteral, isRepeatableConstant } from '../analysis/constants.ts';
import { isText, typeOf } from '../analysis/expression-types.ts';
import type { SelectScope } from '../analysis/scope.ts';
import { and, binary, cast, isNotNull, isNull, not, or } from '../syntax/build.ts';
import { binaryOf, itemsOf, transform } from '../syntax/tree.ts';

/** Expresses IS TRUE, IS DISTINCT FROM and COALESCE through IS NULL, because none of the three reaches a source. */
export function withoutNullHandling(node: Node, scope: SelectScope): Node | undefined {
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

/** Expands a row comparison, as in keyset pagination, or a row IN list into comparisons of single columns. */
export function withoutRowComparison(node: Node, scope: SelectScope): Node | undefined {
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
