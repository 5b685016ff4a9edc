/** Reads the arguments of `time_bucket_gapfill`, `locf` and `interpolate`, and the bounds that WHERE gives. */
import type { Node, SelectStmt } from 'libpg-query';
import { NULL } from '../optimizer/syntax/build.ts';
import {
  binaryOf,
  conjunctsOf,
  findInLevel,
  itemsOf,
  numberOf,
  partsOf,
  sameTree,
  stringOf,
} from '../optimizer/syntax/tree.ts';
import { ErrorCode, RewriteError } from '../sql/errors.ts';
import { lastName } from './lookup.ts';

export const GAPFILL = 'time_bucket_gapfill';

export interface Bound {
  readonly value: Node;
  /**
   * True if the range to fill starts or ends just after `value` and not at it, as for `time > value` and `time <=
   * value`.
   */
  readonly after: boolean;
}

export interface Gapfill {
  readonly width: Node;
  readonly time: Node;
  readonly zone: Node | undefined;
  /**
   * The lower and upper bounds that the query gives for the range to fill. The range runs from the latest of `starts`,
   * inclusive, to the earliest of `finishes`, exclusive.
   */
  readonly starts: readonly Bound[];
  readonly finishes: readonly Bound[];
}

export function refuseGapfill(message: string, hint?: string): never {
  throw new RewriteError(ErrorCode.featureNotSupported, message, { hint });
}

const givenArguments = (call: Node): Node[] => ('FuncCall' in call && call.FuncCall.args) || [];

/** Lists a call's arguments in the order of `names`, of which the first `required` must be given. NULL counts as left out. */
export function argumentsOf(call: Node, names: readonly string[], required: number): (Node | undefined)[] {
  const values: (Node | undefined)[] = [];
  let fits = true;
  for (const [at, argument] of givenArguments(call).entries()) {
    const { name, arg } = 'NamedArgExpr' in argument ? argument.NamedArgExpr : { name: names[at], arg: argument };
    const place = names.indexOf(name ?? '');
    fits &&= place >= 0 && values[place] === undefined;
    if (fits && !sameTree(arg, NULL)) values[place] = arg;
  }
  if (fits && names.slice(0, required).every((_, at) => values[at])) return values;
  throw new RewriteError(ErrorCode.undefinedFunction, `invalid arguments for ${lastName(call)}`, {
    hint: `Its arguments are ${names.join(', ')}. The first ${required} must be given, and cannot be NULL.`,
  });
}

/**
 * Whether the third argument of `time_bucket_gapfill` is a time zone, and not the start of the range. A literal or a
 * cast shows which it is. Otherwise it is a zone if the call has three or five positional arguments.
 */
function hasZone(call: Node): boolean {
  const given = givenArguments(call).filter((argument) => !('NamedArgExpr' in argument));
  const third = given.at(2);
  if (!third || given.length === 5) return true;
  const text = stringOf(third);
  if (text !== undefined) return !/^\s*(\d|now|today|yesterday|tomorrow|epoch)/i.test(text);
  if ('TypeCast' in third) return /^(text|varchar)$/.test(partsOf(third.TypeCast.typeName?.names).at(-1) ?? '');
  return given.length === 3 && numberOf(third) === undefined;
}

export function gapfillOf(call: Node, query: SelectStmt, isSame: (a: Node, b: Node) => boolean): Gapfill {
  const zoned = hasZone(call);
  const names = ['bucket_width', 'ts', ...(zoned ? ['timezone', 'start', 'finish'] : ['start', 'finish', 'timezone'])];
  const values = argumentsOf(call, names, 2);
  const [width, time] = values as Node[];
  const [zone, start, finish] = ['timezone', 'start', 'finish'].map((name) => values[names.indexOf(name)]);
  if (![width, zone, start, finish].every(isConstant))
    refuseGapfill(`the width, time zone and bounds of ${GAPFILL} cannot read a column`);
  const comparisons = [query.whereClause, ...innerJoinConditions(query.fromClause ?? [])]
    .flatMap(conjunctsOf)
    .flatMap(comparisonsOf)
    .filter(([left, , right]) => isSame(left, time) && isConstant(right));
  const boundsOf = (given: Node | undefined, name: string, operators: readonly string[]): Bound[] => {
    if (given) return [{ value: given, after: false }];
    const found = comparisons.filter(([, operator]) => operators.includes(operator));
    if (found.length > 0) return found.map(([, operator, value]) => ({ value, after: operator === operators[1] }));
    throw new RewriteError(ErrorCode.invalidParameterValue, `could not infer the ${name} of ${GAPFILL} from WHERE`, {
      hint: `Add WHERE time >= start AND time < finish, or write ${GAPFILL}(width, time, start, finish).`,
    });
  };
  return {
    width,
    time,
    zone,
    starts: boundsOf(start, 'start', ['>=', '>']),
    finishes: boundsOf(finish, 'finish', ['<', '<=']),
  };
}

function isConstant(node: Node | undefined): boolean {
  return findInLevel(node, (part) => 'ColumnRef' in part).length === 0;
}

function innerJoinConditions(items: readonly (Node | undefined)[]): (Node | undefined)[] {
  return items.flatMap((item) => {
    if (!item || !('JoinExpr' in item)) return [];
    const { jointype, quals, larg, rarg } = item.JoinExpr;
    return jointype === 'JOIN_INNER' ? [quals, ...innerJoinConditions([larg, rarg])] : innerJoinConditions([larg]);
  });
}

/** The comparisons that a condition makes, each written both ways round. */
function comparisonsOf(conjunct: Node): [Node, string, Node][] {
  const between = binaryOf(conjunct, 'AEXPR_BETWEEN');
  if (between) return itemsOf(between.right).map((bound, at) => [between.left, at === 0 ? '>=' : '<=', bound]);
  const comparison = binaryOf(conjunct);
  if (!comparison) return [];
  const { left, operator, right } = comparison;
  return [
    [left, operator, right],
    [right, operator.replace(/^[<>]/, (sign) => (sign === '<' ? '>' : '<')), left],
  ];
}
