/** Prints the gateway's filters as IoTDB WHERE clauses, and reports which filters IoTDB evaluates exactly. */
import type { ColumnFilter, Value } from '../../../columnar/index.ts';
import { columnsOf } from '../../../columnar/index.ts';
import type { FilterSupport } from '../../contract/index.ts';
import { ALL_TIME } from '../../tsfile/table/spans.ts';
import { isFloat } from '../types.ts';
import { type ColumnPredicate, MAX_OPERANDS, predicateSql, type SqlColumn, type SqlTarget } from './predicates.ts';
import { boundsSql, coarsen, compileSpans } from './time-spans.ts';

export interface ConditionContext extends SqlTarget {
  /** Looks up a column, and returns undefined if conditions on that column must not be sent to IoTDB. */
  column(name: string): SqlColumn | undefined;
  /** If true, conditions on tags are printed so that IoTDB tests every device instead of looking devices up by tag. */
  readonly testsDevices?: boolean;
  /**
   * True if the table may be an IoTDB view over tree-model devices. Conditions on its fields then need the same
   * workarounds as conditions in the tree model.
   */
  readonly mayBeView?: boolean;
}

interface Condition {
  readonly sql: string;
  /** False if the SQL may also match rows that the filter rejects, so that the gateway must recheck the rows. */
  readonly exact: boolean;
  /**
   * True if the printed SQL refers to a field column. This can be false even though the original filter tests a field,
   * because operands of AND that IoTDB cannot evaluate are left out of the SQL.
   */
  readonly readsField?: boolean;
}

/** The magnitude from which a double can no longer represent every integer. */
const EXACT_LIMIT = 2n ** 53n;

/**
 * The most combinations of tag values that IoTDB may be asked to look up. IoTDB looks up every combination of the
 * values in IN lists, and two long lists exhaust its memory. Further conditions are printed so that IoTDB tests each
 * device instead.
 */
const MAX_LOOK_UPS = 10_000;

export function support(filter: ColumnFilter, conditionContext: ConditionContext): FilterSupport {
  if (filter.kind === 'constant') return 'exact';
  const condition = conjunct(filter, conditionContext);
  if (condition === undefined) return 'unsupported';
  return condition.exact ? 'exact' : 'inexact';
}

/** True if one of the filters is the constant false. IoTDB has no `WHERE false`, so the caller must skip the query. */
export function isImpossible(filters: readonly ColumnFilter[]): boolean {
  return filters.some((filter) => filter.kind === 'constant' && !filter.value);
}

/** Prints a WHERE clause with a leading space, or '' if there is no condition. Unsupported filters are omitted. */
export function whereClause(filters: readonly ColumnFilter[], conditionContext: ConditionContext): string {
  let lookUps = 1;
  const conditions = filters.flatMap((filter) => {
    const onTags = columnsOf(filter).every((name) => conditionContext.column(name)?.category === 'tag');
    const more = onTags ? lookUps * choicesOf(filter) : lookUps;
    if (more <= MAX_LOOK_UPS) lookUps = more;
    return (
      conjunct(filter, {
        ...conditionContext,
        testsDevices: more > MAX_LOOK_UPS && conditionContext.faults.has('tagLookupMemory'),
      })?.sql ?? []
    );
  });
  return conditions.length === 0 ? '' : ` WHERE ${conditions.join(' AND ')}`;
}

/**
 * Counts the combinations of values that IoTDB would look devices up by for a filter. For example,
 * `a IN (1, 2) AND b IN (3, 4, 5)` has six.
 */
function choicesOf(filter: ColumnFilter): number {
  if (filter.kind === 'in' && !filter.negated) return filter.values.length;
  if (!('operands' in filter)) return 1;
  return filter.operands.map(choicesOf).reduce((all, own) => (filter.kind === 'or' ? all + own : all * own));
}

function conjunct(filter: ColumnFilter, conditionContext: ConditionContext): Condition | undefined {
  // IoTDB turns a condition on the time alone into a scan range, which is exact even for times beyond 2^53.
  const onlyTime = columnsOf(filter).every((name) => conditionContext.column(name)?.category === 'time');
  const condition = predicateCount(filter) > MAX_OPERANDS ? undefined : translate(filter, conditionContext, onlyTime);
  const readsSeries = conditionContext.dialect === 'tree' || conditionContext.mayBeView;
  return condition?.readsField && readsSeries
    ? { ...condition, sql: aboveScan(filter, condition.sql, conditionContext) }
    : condition;
}

function predicateCount(filter: ColumnFilter): number {
  return 'operands' in filter ? filter.operands.reduce((sum, operand) => sum + predicateCount(operand), 0) : 1;
}

function translate(filter: ColumnFilter, conditionContext: ConditionContext, onlyTime: boolean): Condition | undefined {
  if (filter.kind === 'constant') return undefined;
  const named = columnsOf(filter).map((name) => conditionContext.column(name));
  const chooses = filter.kind === 'in' ? !filter.negated : filter.kind === 'compare' && filter.op === '=';
  if (named[0] && named.every((one) => one?.category === 'time') && conditionContext.faults.has('timeListPartitions')) {
    if (chooses || 'operands' in filter) return timeRanges(filter, named[0], onlyTime);
  }
  if ('operands' in filter) {
    const operands = filter.operands.map((operand) => translate(operand, conditionContext, onlyTime));
    return join(
      filter.kind,
      filter.kind === 'or' ? [...operands, ...scanBlockingOperand(filter, conditionContext)] : operands,
    );
  }
  const column = conditionContext.column(filter.operand.name);
  if (column === undefined) return undefined;
  const hidden = conditionContext.testsDevices && chooses && column.category === 'tag';
  const values = filter.kind === 'in' ? filter.values : filter.kind === 'compare' ? [filter.value] : [];
  const exact = onlyTime || !conditionContext.faults.has('bigIntegerComparison') || !values.some(isBeyondDoubles);
  const predicate = exact ? filter : widen(filter);
  const sql = predicate && predicateSql(predicate, hidden ? asExpression(column) : column, conditionContext);
  return sql === undefined ? undefined : { sql, exact, readsField: column.category === 'field' };
}

/**
 * Prints a filter on the time alone as an OR of disjoint ranges. IoTDB skips time partitions for IN and for equalities
 * under OR, and fails on ranges before 1970 that overlap. If the ranges are too many for an OR, fewer and wider ones are
 * sent, and the gateway rechecks the rows.
 */
function timeRanges(filter: ColumnFilter, { sql }: SqlColumn, onlyTime: boolean): Condition {
  const spans = compileSpans(filter, [])([]);
  const ranges = coarsen(spans, MAX_OPERANDS).map((span) => {
    const bounds = boundsSql(sql, span);
    // Each range is printed as BETWEEN, which IoTDB leaves as it is. Given an OR of ANDs, IoTDB would distribute the
    // operators and get ranges that overlap.
    return bounds.length === 2
      ? `${sql} BETWEEN ${span.start} AND ${span.end}`
      : (bounds[0] ?? `${sql} < 0 OR ${sql} >= 0`);
  });
  const isBig = (time: bigint) => time !== ALL_TIME.start && time !== ALL_TIME.end && isBeyondDoubles(time);
  return {
    sql: `(${ranges.join(' OR ') || `${sql} < 0 AND ${sql} > 0`})`,
    exact: ranges.length === spans.length && (onlyTime || !spans.some(({ start, end }) => isBig(start) || isBig(end))),
  };
}

/**
 * Wraps a condition on series as `(…) = true`, so that IoTDB evaluates it after its scan. Inside the scan, a deleted
 * point could pass the condition. The scan errs only by passing too many rows, so in the tree dialect a simple
 * condition is also sent unwrapped, to let the scan skip pages.
 */
function aboveScan(filter: ColumnFilter, sql: string, { dialect, faults }: ConditionContext): string {
  if (!faults.has('deletedPointsPassFilters')) return sql;
  const skipsPages =
    dialect === 'tree' && (filter.kind === 'compare' || filter.kind === 'in') && !isFloat(filter.operand.type);
  return `${skipsPages ? `${sql} AND ` : ''}(${sql}) = true`;
}

function asExpression(tag: SqlColumn): SqlColumn {
  return { ...tag, category: 'field', sql: `CAST(${tag.sql} AS TEXT)` };
}

/**
 * Returns an extra, always false operand for an OR that mixes the time with a series. The tree model's scan treats
 * `time < 5 OR v = 1` as a condition on the series v, and loses the rows that have no v. The scan cannot evaluate the
 * extra operand, so IoTDB evaluates the whole OR after the scan.
 */
function scanBlockingOperand(filter: ColumnFilter, conditionContext: ConditionContext): Condition[] {
  const columns = columnsOf(filter).flatMap((name) => conditionContext.column(name) ?? []);
  const series = columns.find(({ category }) => category !== 'time');
  if (conditionContext.dialect !== 'tree' || !conditionContext.faults.has('treeTimeOrSeries')) return [];
  if (!series || !columns.some(({ category }) => category === 'time')) return [];
  return [{ sql: `(${series.sql} IS NULL AND ${series.sql} IS NOT NULL)`, exact: true, readsField: true }];
}

function join(kind: 'and' | 'or', operands: readonly (Condition | undefined)[]): Condition | undefined {
  const known = operands.filter((operand) => operand !== undefined);
  if (known.length === 0 || (kind === 'or' && known.length < operands.length)) return undefined;
  return {
    sql: `(${known.map(({ sql }) => sql).join(kind === 'and' ? ' AND ' : ' OR ')})`,
    exact: operands.every((operand) => operand?.exact),
    readsField: known.some(({ readsField }) => readsField),
  };
}

function isBeyondDoubles(value: Value): boolean {
  return typeof value === 'bigint' && (value >= EXACT_LIMIT || value <= -EXACT_LIMIT);
}

/**
 * Loosens a comparison so that it loses no row even if IoTDB compares the integers as doubles: `v > c` becomes `v >=
 * c`. Returns undefined for `<>` and NOT IN, which have no such form.
 */
function widen(filter: ColumnPredicate): ColumnPredicate | undefined {
  if (filter.kind !== 'compare') return filter.negated ? undefined : filter;
  if (filter.op === '<>') return undefined;
  return { ...filter, op: filter.op === '<' ? '<=' : filter.op === '>' ? '>=' : filter.op };
}
