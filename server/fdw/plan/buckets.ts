/**
 * Recognises expressions of the time column that are constant within fixed-width buckets counted from 1970, such as
 * `date_bin`.
 */
import { UNITS_PER_SECOND } from '../../../columnar/index.ts';
import { parseFixedInterval, parseTimestamp } from '../../protocol/wire/index.ts';
import type { FragmentExpression } from '../fragment/expression.ts';
import { isTimestamp } from '../mapping/column-types.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import { columnOf, type SourceColumn } from './source-column.ts';

export interface Bucketing {
  readonly column: SourceColumn;
  /** The width of the buckets, in the source's time units. */
  readonly width: bigint;
  /** True if the expression's value is exactly the start of the bucket. */
  readonly isStart: boolean;
  /**
   * True if the expression is constant within buckets only from 1970 on, because integer division rounds towards zero.
   */
  readonly fromEpochOn: boolean;
}

/** The widest bucket that is pushed. A wider bucket could start outside the range of an int64 or of a timestamp. */
const MAX_WIDTH = 2n ** 62n;
const ASSUMED_WIDTH = 3_600_000_000n;

export function gcd(a: bigint, b: bigint): bigint {
  return b === 0n ? (a < 0n ? -a : a) : gcd(b, a % b);
}

/** The smallest difference between two times that PostgreSQL can see in a column, in the source's units. */
export function finestWidth({ to, precision }: SourceColumn): bigint {
  return isTimestamp(to) && precision === 'ns' ? 1000n : 1n;
}

function timeOf(expression: FragmentExpression | undefined, table: MappedTable): SourceColumn | undefined {
  const column = expression && columnOf(expression, table);
  return column?.source.category === 'time' ? column : undefined;
}

/** Parses a constant. For a parameter whose value is not known yet, as in EXPLAIN, it returns `assumed`. */
function constantOf(
  expression: FragmentExpression | undefined,
  parse: (text: string) => bigint | undefined,
  assumed: bigint,
): bigint | undefined {
  if (expression?.kind !== 'literal' || expression.text === null) return undefined;
  return expression.text === undefined ? assumed : parse(expression.text);
}

function integerOf(expression: FragmentExpression | undefined, assumed: bigint): bigint | undefined {
  if (expression?.kind === 'literal' && !/^(smallint|integer|bigint|)$/.test(expression.type ?? '')) return undefined;
  return constantOf(expression, (text) => (/^-?\d+$/.test(text) ? BigInt(text) : undefined), assumed);
}

export function bucketingOf(expression: FragmentExpression, table: MappedTable): Bucketing | undefined {
  const bucketing =
    expression.kind === 'call' ? ofCall(expression.name, expression.operands, table) : ofArithmetic(expression, table);
  return bucketing !== undefined && bucketing.width > 0n && bucketing.width <= MAX_WIDTH ? bucketing : undefined;
}

function ofCall(
  name: string,
  [stride, time, start, ...more]: readonly FragmentExpression[],
  table: MappedTable,
): Bucketing | undefined {
  const column = timeOf(time, table);
  if (column === undefined || more.length > 0) return undefined;
  const binned = name === 'date_bin' && isTimestamp(column.to);
  if (!binned && !(name === 'integer_bucket' && column.to === 'bigint')) return undefined;
  const width = binned ? constantOf(stride, parseFixedInterval, ASSUMED_WIDTH) : integerOf(stride, ASSUMED_WIDTH);
  const origin = start === undefined ? 0n : binned ? constantOf(start, parseTimestamp, 0n) : integerOf(start, 0n);
  if (width === undefined || origin === undefined || width <= 0n) return undefined;
  const shared = gcd(width, origin);
  if (!binned) return { column, width: shared, isStart: shared === width, fromEpochOn: false };
  const scaled = shared * BigInt(UNITS_PER_SECOND[column.precision]);
  const whole = scaled % 1_000_000n === 0n;
  return { column, width: whole ? scaled / 1_000_000n : 1n, isStart: whole && shared === width, fromEpochOn: false };
}

/** Recognises `time / n` and `time - time % n` on a time column that is declared as `bigint`. */
function ofArithmetic(expression: FragmentExpression, table: MappedTable): Bucketing | undefined {
  if (expression.kind !== 'binary') return undefined;
  const { op, left, right } = expression;
  const column = timeOf(left, table);
  const isRemainder =
    op === '-' && right.kind === 'binary' && right.op === '%' && timeOf(right.left, table)?.to === 'bigint';
  const width = integerOf(isRemainder ? right.right : op === '/' ? right : undefined, ASSUMED_WIDTH);
  return column?.to === 'bigint' && width !== undefined
    ? { column, width, isStart: false, fromEpochOn: true }
    : undefined;
}
