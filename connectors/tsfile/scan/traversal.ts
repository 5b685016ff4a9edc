/**
 * Works out which rows a query need not read, from the aggregates or the order and limit that it asks for. Both the planner
 * and the workers use these rules.
 */
import { type Aggregate, columnsOf, type Expression, isColumn } from '../../../columnar/index.ts';
import type { QueryColumn } from '../table/columns.ts';
import { type Query, TIME } from './task.ts';

/** A pass over each device's rows in time order, which stops once `rowLimit` rows have passed the filters. */
export interface Pass {
  readonly descending: boolean;
  readonly rowLimit: number;
}

const EVERY_ROW: Pass = { descending: false, rowLimit: Infinity };

type ColumnsAndOutput = Pick<Query, 'columns' | 'output'>;

function columnOf({ columns }: ColumnsAndOutput, name: string | undefined): QueryColumn | undefined {
  return columns.find((column) => column.name === name);
}

/** The category of an expression that is a bare column, and otherwise undefined. */
function categoryOf(query: ColumnsAndOutput, expression: Expression | undefined): QueryColumn['category'] | undefined {
  return expression !== undefined && isColumn(expression) ? columnOf(query, expression.name)?.category : undefined;
}

export function readsOnly(query: ColumnsAndOutput, expression: Expression, ...categories: string[]): boolean {
  return columnsOf(expression).every((name) => categories.includes(columnOf(query, name)?.category ?? ''));
}

/**
 * Returns `first` or `last` if the aggregate is that function of a bare column, ordered by time. Only that one row of
 * each group run then matters.
 */
export function edgeOf(query: ColumnsAndOutput, { fn, args }: Aggregate): 'first' | 'last' | undefined {
  if (fn !== 'first' && fn !== 'last') return undefined;
  return isColumn(args[0]) && categoryOf(query, args[1]) === 'time' ? fn : undefined;
}

export function passesOf(query: ColumnsAndOutput): Pass[] {
  const { output } = query;
  if (output.kind === 'rows') {
    if (output.top === undefined) return [EVERY_ROW];
    // Tags are constant within a device, so the first sort key that is not a tag decides the order of its rows.
    const key = output.top.order.find(({ expression }) => columnOf(query, expression.name)?.category !== 'tag');
    if (key !== undefined && key.expression.name !== query.columns[TIME].name) return [EVERY_ROW];
    return [{ descending: key?.descending ?? false, rowLimit: output.top.count }];
  }
  if (!output.groups.every((key) => readsOnly(query, key, 'tag'))) return [EVERY_ROW];
  const decidingRows = new Set(output.aggregates.map((aggregate) => decidingRow(query, aggregate)));
  if (decidingRows.has(undefined)) return [EVERY_ROW];
  const passes: Pass[] = decidingRows.has('last') ? [{ descending: true, rowLimit: 1 }] : [];
  return decidingRows.has('first') || passes.length === 0 ? [{ descending: false, rowLimit: 1 }, ...passes] : passes;
}

/** Tells which single row of a device determines an aggregate, or returns undefined if the aggregate needs all rows. */
function decidingRow(query: ColumnsAndOutput, aggregate: Aggregate): 'first' | 'last' | 'any' | undefined {
  const { fn, args, filter } = aggregate;
  if (filter !== undefined) return undefined;
  if (fn !== 'min' && fn !== 'max') return edgeOf(query, aggregate);
  const category = categoryOf(query, args[0]);
  if (category === 'time') return fn === 'min' ? 'first' : 'last';
  return category === 'tag' ? 'any' : undefined;
}

/**
 * True if each non-aligned series can be aggregated by itself, without being joined to the others by time. That holds
 * if no aggregate counts rows or combines two fields of one row.
 */
export function isSeparable(query: ColumnsAndOutput): boolean {
  const { output } = query;
  if (output.kind !== 'groups') return false;
  return (
    output.groups.every((key) => readsOnly(query, key, 'tag', 'time')) &&
    output.aggregates.every(({ fn, args, filter }) => {
      const category = filter === undefined ? categoryOf(query, args.at(0)) : undefined;
      return fn === 'min' || fn === 'max'
        ? category !== undefined
        : (fn === 'count' || fn === 'sum') && category === 'field';
    })
  );
}
