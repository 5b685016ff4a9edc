/** Works out from a query's output which rows need not be read. Both the planner and the workers use these rules. */
import { type ColumnAggregate, keyColumn } from '../../../columnar/index.ts';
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

export function passesOf(query: ColumnsAndOutput): Pass[] {
  const { output } = query;
  if (output.kind === 'rows') {
    if (output.top === undefined) return [EVERY_ROW];
    // Tags are constant within a device, so the first sort key that is not a tag decides the order of its rows.
    const key = output.top.order.find(({ expression }) => columnOf(query, expression.name)?.category !== 'tag');
    if (key !== undefined && key.expression.name !== query.columns[TIME].name) return [EVERY_ROW];
    return [{ descending: key?.descending ?? false, rowLimit: output.top.count }];
  }
  if (output.kind !== 'groups') return [EVERY_ROW];
  if (output.groups.some((key) => columnOf(query, keyColumn(key))?.category !== 'tag')) return [EVERY_ROW];
  const decidingRows = new Set(output.aggregates.map((aggregate) => decidingRow(query, aggregate)));
  if (decidingRows.has(undefined)) return [EVERY_ROW];
  const passes: Pass[] = decidingRows.has('last') ? [{ descending: true, rowLimit: 1 }] : [];
  return decidingRows.has('first') || passes.length === 0 ? [{ descending: false, rowLimit: 1 }, ...passes] : passes;
}

/** Tells which single row of a device determines an aggregate, or returns undefined if the aggregate needs all rows. */
function decidingRow(
  query: ColumnsAndOutput,
  { fn, args, filter }: ColumnAggregate,
): 'first' | 'last' | 'any' | undefined {
  const column = args.at(0)?.name;
  if (filter !== undefined) return undefined;
  if (fn === 'first' || fn === 'last') return fn;
  if (fn !== 'min' && fn !== 'max') return undefined;
  const category = columnOf(query, column)?.category;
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
  const isField = (name: string | undefined) => columnOf(query, name)?.category === 'field';
  return (
    !output.groups.some((key) => isField(keyColumn(key))) &&
    output.aggregates.every(
      ({ fn, args, filter }) =>
        filter === undefined &&
        (fn === 'min' || fn === 'max' || ((fn === 'count' || fn === 'sum') && isField(args.at(0)?.name))),
    )
  );
}
