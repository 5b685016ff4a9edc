/**
 * Warms up the scan while the gateway starts. JIT compilation takes a new thread longer than scanning 10 million rows,
 * so every thread runs the common kinds of query over a few pages of the table. Indexes stay cached, but no pages or
 * results.
 */
import {
  booleanConstant,
  type ColumnAggregate,
  type ColumnFilter,
  reference,
  timeBucket,
  valueAt,
} from '../../../../columnar/index.ts';
import type { ScanContext } from '../../../contract/index.ts';
import type { QueryColumn } from '../../table/columns.ts';
import { groupBy } from '../../table/spans.ts';
import { TIME } from '../task.ts';
import type { Thread } from '../workers/thread.ts';
import { dispatch } from './dispatch.ts';
import { FilterAnalysis, type LogicalQuery } from './filter-analysis.ts';
import { aggregateQuery, scanQuery } from './logical-query.ts';
import { CostModel, taskOf } from './packing.ts';
import { queryOf, runQuery, type ScanSettings } from './run.ts';
import { type Split, SplitEnumerator } from './splits.ts';

const ROWS = 200_000;
const MAX_SPLITS = 20;
/** Indexes are preloaded only if the table has at most this many pairs of a file and a device. */
const MAX_INDEXED = 2000;
const BUCKETS = 100n;

export async function warmUp(settings: ScanSettings, context: ScanContext): Promise<void> {
  const { table, pool } = settings;
  const splits = firstSplits(settings);
  if (splits.length === 0) return;
  const queries = await commonQueries(settings, splits[0], context);
  const onThread = async (thread: Thread): Promise<void> => {
    for (const logical of queries) {
      context.signal.throwIfAborted();
      const job = thread.start(taskOf(queryOf(settings, logical, false), undefined, splits));
      while (!(await job.next()).done);
    }
  };
  const asLookUps = async (): Promise<void> => {
    for (const logical of queries) {
      const batches = runQuery(settings, restrictToSplit(table.columns, logical, splits[0]), context, false);
      while (!(await batches.next()).done);
    }
  };
  await Promise.all([...pool.warm().map(onThread), asLookUps(), loadIndexes(settings, context)]);
}

/** Loads each worker's share of the indexes, by running a scan whose top-N threshold is always false. */
async function loadIndexes(settings: ScanSettings, context: ScanContext): Promise<void> {
  const { table, pool } = settings;
  if (table.sets.flat().reduce((sum, { positions }) => sum + positions.length, 0) > MAX_INDEXED) return;
  const query = queryOf(settings, scanQuery(table.columns, { columns: [], filters: [] }), true);
  const plan = { query, pool, costs: new CostModel(query, false, false), splits: allSplits(settings) };
  await dispatch({ ...plan, threshold: () => booleanConstant(false) }, context).next();
}

function allSplits({ table, overlap }: ScanSettings): SplitEnumerator {
  const logical = scanQuery(table.columns, { columns: [], filters: [] });
  return new SplitEnumerator(table, logical, new FilterAnalysis(table, logical), overlap === 'keep', {
    threshold: true,
    fromStatistics() {},
  });
}

/** Restricts a query to the device and the time range of one split. */
function restrictToSplit(
  all: readonly QueryColumn[],
  { columns, filters, output }: LogicalQuery,
  { tags, start, end }: Split,
): LogicalQuery {
  const time = reference(all[TIME]);
  const ofDevice = all.flatMap(({ name, tag }): ColumnFilter[] => {
    const value = tag === undefined ? undefined : tags[tag];
    return typeof value === 'string'
      ? [{ kind: 'compare', operand: reference({ name, type: 'text' }), op: '=', value }]
      : [];
  });
  const span: ColumnFilter[] = [
    { kind: 'compare', operand: time, op: '>', value: start },
    { kind: 'compare', operand: time, op: '<', value: end },
  ];
  return {
    columns: all.filter((column) => column.category === 'tag' || columns.includes(column)),
    filters: [...filters, ...ofDevice, ...span],
    output,
  };
}

/** Picks splits from the start of the table that together hold about `ROWS` rows. */
function firstSplits(settings: ScanSettings): Split[] {
  const taken: Split[] = [];
  let room = ROWS;
  for (const split of allSplits(settings)) {
    if (split === undefined) continue;
    const ranges = split.ranges.slice(0, 1);
    const [{ file, position, start, end }] = ranges;
    const rows = file.file.rows[position];
    const share = Math.min(rows, ROWS / 10);
    taken.push({ ...split, ranges, start, end: start + ((end - start) * BigInt(share)) / BigInt(rows) });
    room -= share;
    if (room <= 0 || taken.length === MAX_SPLITS) break;
  }
  return taken;
}

async function commonQueries(settings: ScanSettings, first: Split, context: ScanContext): Promise<LogicalQuery[]> {
  const { columns } = settings.table;
  const time = reference(columns[TIME]);
  const tags = columns.filter(({ category }) => category === 'tag').map(reference);
  const allFields = columns.filter(({ category }) => category === 'field');
  const fields = [...groupBy(allFields, ({ type }) => type).values()].map(([first]) => first);
  const names = fields.map(({ name }) => name);

  // The filters compare with values from the table, so that statistics do not decide them and the kernels have to run.
  const filters: ColumnFilter[] = [];
  const sample = scanQuery(columns, { columns: names, filters: [], limitClause: { order: [], offset: 0, limit: 1 } });
  for await (const { vectors } of runQuery(settings, restrictToSplit(columns, sample, first), context, false)) {
    for (const [i, { name, type }] of fields.entries()) {
      const value = valueAt(vectors[i], type, 0);
      if (value !== null) filters.push({ kind: 'compare', operand: reference({ name, type }), op: '>=', value });
    }
  }

  const aggregates = fields.flatMap(({ name, type }): ColumnAggregate[] =>
    (/^(int|float)/.test(type) ? (['count', 'sum', 'min', 'max'] as const) : (['count'] as const)).map((fn) => ({
      fn,
      args: [reference({ name, type })],
    })),
  );
  const latest: ColumnAggregate[] = [
    { fn: 'max', args: [time] },
    ...fields.map((field): ColumnAggregate => ({ fn: 'last', args: [reference(field), time] })),
  ];
  const newest = { order: [{ expression: time, descending: true, nullsFirst: true }], offset: 0, limit: 100 };
  const bucket = timeBucket(time, (first.end - first.start) / BUCKETS + 1n);
  return [
    aggregateQuery(columns, { filters: [], groups: [...tags, bucket], aggregates }),
    aggregateQuery(columns, { filters, groups: tags, aggregates: [{ fn: 'count', args: [] }, ...aggregates] }),
    aggregateQuery(columns, { filters: [], groups: tags, aggregates }),
    aggregateQuery(columns, { filters: [], groups: tags, aggregates: latest }),
    scanQuery(columns, { columns: [time.name, ...names], filters }),
    scanQuery(columns, { columns: [time.name, ...names], filters: [], limitClause: newest }),
  ];
}
