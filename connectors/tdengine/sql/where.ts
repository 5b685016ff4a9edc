import { type ColumnFilter, columnsOf } from '../../../columnar/index.ts';
import type { FilterSupport } from '../../contract/index.ts';
import { boundsOf, hull, intersection, type Range } from '../../remote/ranges.ts';
import { Types } from '../protocol/types.ts';
import { MAX_STATEMENT_BYTES } from '../quote.ts';
import { columnIn, isPerTable, type StoredTable } from '../stored-table.ts';
import { combine, conditionOf, type Predicate } from './conditions.ts';

export interface Where {
  /** The WHERE clause with a leading space, '' if there is no condition, or undefined if no row can match. */
  readonly clause: string | undefined;
  /**
   * Filters that the connector reported as exact but TDengine does not apply exactly, so the connector rechecks them.
   */
  readonly residual: readonly ColumnFilter[];
  /** True if the clause has a lower or an upper bound on the time. */
  readonly boundsTime: boolean;
}

/** The longest WHERE clause, which leaves room in the statement for the names of 4,096 columns. */
const MAX_CLAUSE_BYTES = MAX_STATEMENT_BYTES - 600_000;
const ALL_TIME = Types.timestamp.range as Range;

/**
 * Reports how exactly the connector applies a filter. A filter on tags alone always counts as exact, because the
 * connector can cheaply recheck it on TDengine's result, even an aggregated result.
 */
export function classify(filter: ColumnFilter, storedTable: StoredTable): FilterSupport {
  const { predicate, exact } = conditionOf(filter, storedTable);
  const onTags = columnsOf(filter).every((name) => {
    const column = columnIn(storedTable, name);
    return isPerTable(column) && column.source !== Types.json;
  });
  if (exact || onTags) return 'exact';
  return predicate === true ? 'unsupported' : 'inexact';
}

export function conjuncts(filter: ColumnFilter): ColumnFilter[] {
  return filter.kind === 'and' ? filter.operands.flatMap(conjuncts) : [filter];
}

/**
 * True if the filter compares the time column with a constant by any operator but `<>`. Such a filter is sent to
 * TDengine as part of one time range, and needs no condition of its own.
 */
export function isTimeBound(filter: ColumnFilter, { time }: StoredTable): boolean {
  return filter.kind === 'compare' && filter.operand.name === time.name && filter.op !== '<>';
}

/** Returns a range, possibly empty, that contains the time of every row which passes the filter. */
function timeRange(filter: ColumnFilter, time: string): Range {
  if ('operands' in filter) {
    const ranges = filter.operands.map((operand) => timeRange(operand, time));
    return filter.kind === 'and' ? intersection([ALL_TIME, ...ranges]) : hull(ranges);
  }
  if (filter.kind === 'constant' || filter.operand.name !== time) return ALL_TIME;
  if (filter.kind === 'compare') return boundsOf(filter.op, filter.value as bigint, ALL_TIME);
  if (filter.kind !== 'in' || filter.negated) return ALL_TIME;
  return hull(filter.values.map((value) => [value as bigint, value as bigint]));
}

/**
 * Builds the WHERE clause for a list of filters. The plain time column appears only in one inclusive range, because
 * TDengine's planner derives wrong scan ranges from other conditions on the time.
 */
export function whereOf(filters: readonly ColumnFilter[], storedTable: StoredTable): Where {
  const { time } = storedTable;
  const [low, high] = timeRange({ kind: 'and', operands: filters }, time.name);
  const parts: Predicate[] = [low <= high];
  if (low > ALL_TIME[0]) parts.push(`${time.sql} >= ${low}`);
  if (high < ALL_TIME[1]) parts.push(`${time.sql} <= ${high}`);
  const boundsTime = parts.length > 1;
  const residual: ColumnFilter[] = [];
  let room = MAX_CLAUSE_BYTES;
  for (const whole of filters) {
    const promised = classify(whole, storedTable) === 'exact';
    for (const filter of conjuncts(whole)) {
      if (isTimeBound(filter, storedTable)) continue;
      const { predicate, exact } = conditionOf(filter, storedTable);
      const size = Buffer.byteLength(String(predicate)) + ' AND '.length;
      const fits = size <= room;
      if (fits) {
        parts.push(predicate);
        room -= size;
      }
      if (promised && !(exact && fits)) residual.push(filter);
    }
  }
  const all = combine('and', parts);
  if (typeof all === 'boolean') return { clause: all ? '' : undefined, residual, boundsTime };
  return {
    clause: ` WHERE ${[...new Set(parts.filter((part) => part !== true))].join(' AND ')}`,
    residual,
    boundsTime,
  };
}
