/** What a query's shape says about which rows need not be looked at. The planner and the threads both go by it. */
import { type ColumnAggregate, keyColumn } from '../../../columnar/index.ts';
import { type Query, type QueryColumn, TIME } from './task.ts';

/** A walk through each device's rows, which ends once `quota` of them have met the filters. */
export interface Pass {
  readonly descending: boolean;
  readonly quota: number;
}

const EVERY_ROW: Pass = { descending: false, quota: Infinity };

type Shape = Pick<Query, 'columns' | 'output'>;

function columnOf({ columns }: Shape, name: string | undefined): QueryColumn | undefined {
  return columns.find((column) => column.name === name);
}

export function passesOf(query: Shape): Pass[] {
  const { output } = query;
  if (output.kind === 'rows') {
    if (output.top === undefined) return [EVERY_ROW];
    // Within a device the tags are constant, so the first other key orders its rows.
    const key = output.top.order.find(({ expression }) => columnOf(query, expression.name)?.category !== 'tag');
    if (key !== undefined && key.expression.name !== query.columns[TIME].name) return [EVERY_ROW];
    return [{ descending: key?.descending ?? false, quota: output.top.count }];
  }
  if (output.groups.some((key) => columnOf(query, keyColumn(key))?.category !== 'tag')) return [EVERY_ROW];
  const edges = new Set(output.aggregates.map((aggregate) => edgeOf(query, aggregate)));
  if (edges.has(undefined)) return [EVERY_ROW];
  const passes: Pass[] = edges.has('last') ? [{ descending: true, quota: 1 }] : [];
  return edges.has('first') || passes.length === 0 ? [{ descending: false, quota: 1 }, ...passes] : passes;
}

/** The one row of a device that decides an aggregate, if one does. */
function edgeOf(query: Shape, { fn, args, filter }: ColumnAggregate): 'first' | 'last' | 'any' | undefined {
  const column = args.at(0)?.name;
  if (filter !== undefined || fn === 'count' || fn === 'sum') return undefined;
  if (fn === 'first' || fn === 'last') return fn;
  const category = columnOf(query, column)?.category;
  if (category === 'time') return fn === 'min' ? 'first' : 'last';
  return category === 'tag' ? 'any' : undefined;
}

/** True if each series can be aggregated by itself: nothing counts rows, or looks at two fields of one. */
export function isSeparable(query: Shape): boolean {
  const { output } = query;
  if (output.kind === 'rows') return false;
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
