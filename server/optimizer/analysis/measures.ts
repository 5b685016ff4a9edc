/** What an aggregate's argument does to the one column that it reads. */
import type { Node } from 'libpg-query';
import { binary, cast } from '../syntax/build.ts';
import { binaryOf, childrenOf, findInLevel, numberOf } from '../syntax/tree.ts';
import { builtinCall } from './calls.ts';
import { storedColumn } from './comparisons.ts';
import { isFloat, isInteger, isNumber, isText, typeNamed, typeOf } from './expression-types.ts';
import type { Scope, Source } from './scope.ts';
import { castOf } from './time-calls.ts';

/** A stored column under steps that give no error, and NULL just for NULL. */
export interface Measure {
  readonly column: Node;
  /** Whether no greater value gives a lesser result. */
  readonly rising: boolean;
  /** If the result's sum follows from the column's: that, given a way to sum, and the count of values. */
  readonly sum?: (sumOf: (value: Node) => Node, count: () => Node) => Node;
}

export function measureOf(node: Node, source: Source, scope: Scope): Measure | undefined {
  const type = typeOf(node, scope);
  if ('ColumnRef' in node) {
    if (!storedColumn(node, scope, source)) return undefined;
    // PostgreSQL's sum of reals is a real, which would round each partial sum.
    const summand = type === 'float4' ? cast(node, 'float8') : node;
    return { column: node, rising: true, sum: isNumber(type) ? (sumOf) => sumOf(summand) : undefined };
  }
  const conversion = castOf(node, scope);
  return conversion ? converted(conversion.value, conversion.type, source, scope) : scaled(node, source, scope);
}

function converted(value: Node, to: string, source: Source, scope: Scope): Measure | undefined {
  const inner = measureOf(value, source, scope);
  const from = typeOf(value, scope);
  if (!inner || from === to || (isText(from) && isText(to))) return inner;
  if (isText(to)) return { column: inner.column, rising: false };
  if (!from || !isNumber(from)) return undefined;
  const widens = isInteger(from) && isInteger(to) && to > from;
  if (!widens && to !== 'numeric' && to !== 'float8' && !(to === 'float4' && isInteger(from))) return undefined;
  // A float becomes a numeric by its first digits alone.
  if (!inner.sum || (to === 'numeric' && isFloat(from))) return { ...inner, sum: undefined };
  const { sum } = inner;
  return { ...inner, sum: isFloat(to) ? (sumOf, count) => cast(sum(sumOf, count), 'float8') : sum };
}

/** Arithmetic on doubles with a literal of moderate size, as in a change of units. */
function scaled(node: Node, source: Source, scope: Scope): Measure | undefined {
  const operation = binaryOf(node);
  if (!operation || typeOf(node, scope) !== 'float8') return undefined;
  const { operator, left, right } = operation;
  const swapped = (operator === '+' || operator === '*') && 'A_Const' in left;
  const [value, constant] = swapped ? [right, left] : [left, right];
  const amount = numberOf(constant) ?? 0;
  const inner = Math.abs(Math.log10(Math.abs(amount))) <= 12 ? measureOf(value, source, scope) : undefined;
  if (!inner) return undefined;
  const shifts = operator === '+' || operator === '-';
  const { sum } = inner;
  return {
    column: inner.column,
    rising: inner.rising && (shifts || amount > 0),
    sum:
      sum &&
      ((sumOf, count) =>
        binary(
          cast(sum(sumOf, count), 'float8'),
          operator,
          shifts ? binary(cast(constant, 'float8'), '*', count()) : constant,
        )),
  };
}

const BLIND_CALLS = 'abs avg bool_and bool_or ceil ceiling count every floor max min round sign sum trunc width_bucket';
const BLIND_KINDS = [
  'BoolExpr',
  'BooleanTest',
  'CaseExpr',
  'CaseWhen',
  'CoalesceExpr',
  'List',
  'MinMaxExpr',
  'NullTest',
];

/** Whether an expression gives equal results for a column's 0 and its -0, which a source puts in one group. */
export function equatesZeros(node: Node, isColumn: (node: Node) => boolean, scope: Scope): boolean {
  if (isColumn(node) || findInLevel(node, isColumn).length === 0) return true;
  const type = 'TypeCast' in node ? typeNamed(node.TypeCast.typeName) : undefined;
  const blind =
    BLIND_KINDS.some((kind) => kind in node) ||
    isNumber(type) ||
    ('A_Expr' in node && !['||', '^'].includes(binaryOf(node)?.operator ?? '')) ||
    BLIND_CALLS.split(' ').includes(builtinCall(node, scope.context)?.name ?? '');
  return blind && childrenOf(node).every((child) => equatesZeros(child, isColumn, scope));
}
