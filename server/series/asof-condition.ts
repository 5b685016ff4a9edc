/** Takes the ON or USING clause of an ASOF join apart. */
import type { JoinExpr, Node } from 'libpg-query';
import type { FromItem } from '../optimizer/analysis/scope.ts';
import { column } from '../optimizer/syntax/build.ts';
import { binaryOf, conjunctsOf, find, findInLevel, partsOf } from '../optimizer/syntax/tree.ts';
import { refuseAsof } from './asof-syntax.ts';

/** A comparison whose `left` operand reads only the join's left side, and whose `right` only its right side. */
export interface Comparison {
  readonly left: Node;
  readonly operator: string;
  readonly right: Node;
}

export interface AsofCondition {
  readonly keys: readonly Comparison[];
  readonly time: Comparison;
}

const MIRRORED: Readonly<Record<string, string>> = { '=': '=', '<': '>', '<=': '>=', '>': '<', '>=': '<=' };

function has({ columns }: FromItem, name: string | undefined): boolean {
  return columns?.some((each) => each.name === name) ?? false;
}

export function conditionOf(join: JoinExpr, left: readonly FromItem[], right: FromItem): AsofCondition {
  const comparisons = join.usingClause
    ? usingComparisons(join, left, right)
    : conjunctsOf(join.quals).map((conjunct) => comparisonOf(conjunct, left, right));
  const [time, ...more] = comparisons.filter(({ operator }) => operator !== '=');
  if (!time || more.length > 0) refuseAsof('it needs exactly one inequality');
  return { keys: comparisons.filter((each) => each !== time), time };
}

/**
 * Converts the USING list of an ASOF join into comparisons: `USING (device, time)` means `left.device = right.device`
 * and `left.time >= right.time`.
 */
function usingComparisons(join: JoinExpr, left: readonly FromItem[], right: FromItem): Comparison[] {
  const hidesOwner = (node: Node): boolean =>
    'JoinExpr' in node && (/RIGHT|FULL/.test(node.JoinExpr.jointype ?? '') || node.JoinExpr.alias !== undefined);
  if (join.join_using_alias || findInLevel(join.larg, hidesOwner).length > 0)
    refuseAsof('it needs ON in place of USING');
  return partsOf(join.usingClause).map((name = '', at, { length }) => {
    const merges = (node: Node): boolean => 'JoinExpr' in node && partsOf(node.JoinExpr.usingClause).includes(name);
    const isMerged = findInLevel(join.larg, merges).length > 0;
    const owners = left.filter((item) => left.length === 1 || !item.columns || has(item, name));
    const alias = owners.length === 1 || (isMerged && owners.length > 0) ? owners[0].alias : undefined;
    if (alias === undefined) refuseAsof(`column "${name}" of USING must belong to one named table on its left`);
    const operator = at === length - 1 ? '>=' : '=';
    return { left: column(alias, name), operator, right: column(right.alias ?? '', name) };
  });
}

function comparisonOf(conjunct: Node, left: readonly FromItem[], right: FromItem): Comparison {
  const comparison = binaryOf(conjunct);
  if (!comparison || !Object.hasOwn(MIRRORED, comparison.operator) || find(conjunct, (n) => 'SubLink' in n).length > 0)
    refuseAsof('ON may hold only equalities and one inequality, joined by AND');
  const isRight = (reference: Node): boolean => {
    const [name, qualifier] = 'ColumnRef' in reference ? partsOf(reference.ColumnRef.fields).toReversed() : [];
    if (qualifier !== undefined) return qualifier === right.alias;
    const isLeft = left.some((item) => has(item, name));
    if (isLeft === has(right, name)) refuseAsof(`column "${name}" needs the name of its table`);
    return !isLeft;
  };
  const [first, second] = [comparison.left, comparison.right].map((operand) => [
    ...new Set(find(operand, (node) => 'ColumnRef' in node).map(isRight)),
  ]);
  if (first.length !== 1 || second.length !== 1 || first[0] === second[0])
    refuseAsof('each condition of ON must compare its left side with its right side');
  return second[0]
    ? comparison
    : { left: comparison.right, operator: MIRRORED[comparison.operator], right: comparison.left };
}
