/** Lists the values that some tags take, so that work can be done once for each of them and not for each row. */
import { isUtf8 } from 'node:buffer';
import {
  Aggregator,
  type Batch,
  columnsOf,
  type Filter,
  isColumnFilter,
  reference,
  type Value,
} from '../../../columnar/index.ts';
import type { MappedColumn, MappedTable } from '../mapping/mapped-table.ts';
import { describeAggregate } from './describe.ts';
import { combine, comparison, nullTest } from './filter-builders.ts';
import type { RunContext } from './planned.ts';
import { runPlan } from './read-rows.ts';
import type { SourceColumn } from './source-column.ts';

/** The types whose values can be listed and then named in a filter without any change. */
const LISTABLE_TYPES = ['text', 'boolean', 'int16', 'int32', 'int64', 'uuid'];

export function isListableTag(column: MappedColumn | undefined): column is SourceColumn {
  const category = column?.source?.category;
  if (column === undefined || column.to === 'bytea') return false;
  return (category === 'tag' || category === 'attribute') && LISTABLE_TYPES.includes(column.from);
}

/**
 * Returns the distinct values of the tags, including at least those of the rows that pass the filters. It returns undefined if
 * there are more than `most`, or if the source cannot list them without sending its rows.
 */
export async function listTags(
  mapped: MappedTable,
  tags: readonly SourceColumn[],
  filters: readonly Filter[],
  most: number,
  context: RunContext,
): Promise<Batch | undefined> {
  const { table } = mapped;
  const fields = table.schema.columns.filter(({ category }) => category === 'field').map(({ name }) => name);
  const isCheap = (filter: Filter): boolean =>
    filter.kind !== 'constant' &&
    isColumnFilter(filter) &&
    !columnsOf(filter).some((name) => fields.includes(name)) &&
    table.classify(filter) === 'exact';
  const request = {
    filters: filters.filter(isCheap),
    groups: tags.map(({ source }) => reference(source)),
    aggregates: [],
  };
  const plan = table.consuming ? undefined : table.aggregate(request);
  if (plan === undefined) return undefined;
  const aggregator = Aggregator.ofPartials(request);
  for await (const batch of runPlan(mapped, plan, describeAggregate(request), context)) {
    aggregator.add(batch);
    if (aggregator.groupCount > most) return undefined;
  }
  const listed = aggregator.finish();
  // Text that is not UTF-8 would be changed by becoming a filter's value.
  return listed.vectors.every((vector) => vector.kind !== 'binary' || isUtf8(vector.bytes)) ? listed : undefined;
}

/** The filter that keeps the rows whose tag has one of the values, which may include NULL. */
export function tagIsIn({ source }: SourceColumn, values: readonly (Value | null)[]): Filter {
  const tests = values.map((value) =>
    value === null ? nullTest(source, false) : comparison(source, '=', { atOrAbove: value, atOrBelow: value }),
  );
  return combine('or', tests);
}
