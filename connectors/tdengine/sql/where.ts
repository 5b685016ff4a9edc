import { type ColumnFilter, columnsOf } from '../../../columnar/index.ts';
import type { FilterSupport } from '../../contract/index.ts';
import { columnIn, isPerTable, type Layout } from '../catalog/layout.ts';
import { Types } from '../protocol/types.ts';
import { combine, conditionOf, type Predicate } from './conditions.ts';
import { MAX_STATEMENT_BYTES } from './quote.ts';
import { boundsOf, hull, intersection, type Range } from './ranges.ts';

export interface Where {
  /** With its leading space and WHERE, or empty; undefined if no row can pass. */
  readonly clause: string | undefined;
  /** Filters that were called exact, but that the connector must still apply to what TDengine returns. */
  readonly residual: readonly ColumnFilter[];
}

/** Leaves room for the names of 4,096 columns. */
const MAX_CLAUSE_BYTES = MAX_STATEMENT_BYTES - 600_000;
const ALL_TIME = Types.timestamp.range as Range;

/** Any condition on tags alone is exact, since checking it on whole child tables or groups costs little. */
export function classify(filter: ColumnFilter, layout: Layout): FilterSupport {
  const { predicate, exact } = conditionOf(filter, layout);
  const onTags = columnsOf(filter).every((name) => {
    const column = columnIn(layout, name);
    return isPerTable(column) && column.source !== Types.json;
  });
  if (exact || onTags) return 'exact';
  return predicate === true ? 'unsupported' : 'inexact';
}

function conjuncts(filter: ColumnFilter): ColumnFilter[] {
  return filter.kind === 'and' ? filter.operands.flatMap(conjuncts) : [filter];
}

/** A range that holds the time of every row that passes. It may be empty. */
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

/** The time column itself appears in one inclusive range and nowhere else. */
export function whereOf(filters: readonly ColumnFilter[], layout: Layout): Where {
  const { time } = layout;
  const [low, high] = timeRange({ kind: 'and', operands: filters }, time.name);
  const parts: Predicate[] = [low <= high];
  if (low > ALL_TIME[0]) parts.push(`${time.sql} >= ${low}`);
  if (high < ALL_TIME[1]) parts.push(`${time.sql} <= ${high}`);
  const residual: ColumnFilter[] = [];
  let room = MAX_CLAUSE_BYTES;
  for (const whole of filters) {
    const promised = classify(whole, layout) === 'exact';
    for (const filter of conjuncts(whole)) {
      if (filter.kind === 'compare' && filter.operand.name === time.name && filter.op !== '<>') continue;
      const { predicate, exact } = conditionOf(filter, layout);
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
  if (typeof all === 'boolean') return { clause: all ? '' : undefined, residual };
  return { clause: ` WHERE ${[...new Set(parts.filter((part) => part !== true))].join(' AND ')}`, residual };
}
