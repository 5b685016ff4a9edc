/**
 * Compiling the engine takes a new thread longer than scanning 10 million rows does. So while the gateway starts, every
 * thread runs the common kinds of query over a few pages of the table. It keeps indexes, but no page or result.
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
import { groupBy } from '../../table/spans.ts';
import { type QueryColumn, TIME } from '../task.ts';
import type { Thread } from '../workers/thread.ts';
import { dispatch } from './dispatch.ts';
import { Costs, taskOf } from './packing.ts';
import { type Portion, Portions } from './portions.ts';
import { queryOf, runQuery, type Setting } from './run.ts';
import { Scope, type Shape } from './scope.ts';
import { shapeOfAggregate, shapeOfScan } from './shape.ts';

const ROWS = 200_000;
const MOST_PORTIONS = 20;
/** Devices in files. */
const MOST_INDEXED = 2000;
const BUCKETS = 100n;

export async function rehearse(setting: Setting, context: ScanContext): Promise<void> {
  const { view, pool } = setting;
  const portions = firstPortions(setting);
  if (portions.length === 0) return;
  const shapes = await commonShapes(setting, portions[0], context);
  const onThread = async (thread: Thread): Promise<void> => {
    for (const shape of shapes) {
      context.signal.throwIfAborted();
      const job = thread.start(taskOf(queryOf(setting, shape, false), undefined, portions));
      while (!(await job.next()).done);
    }
  };
  const asLookUps = async (): Promise<void> => {
    for (const shape of shapes) {
      const batches = runQuery(setting, confined(view.columns, shape, portions[0]), context, false);
      while (!(await batches.next()).done);
    }
  };
  await Promise.all([...pool.warm().map(onThread), asLookUps(), loadIndexes(setting, context)]);
}

/** Has each thread read the index of the devices that it will be given, under a bar that no row meets. */
async function loadIndexes(setting: Setting, context: ScanContext): Promise<void> {
  const { view, pool } = setting;
  if (view.sets.flat().reduce((sum, { positions }) => sum + positions.length, 0) > MOST_INDEXED) return;
  const query = queryOf(setting, shapeOfScan(view.columns, { columns: [], filters: [] }), true);
  const plan = { query, pool, costs: new Costs(query, false, false), portions: allPortions(setting) };
  await dispatch({ ...plan, bar: () => booleanConstant(false) }, context).next();
}

function allPortions({ view, overlap }: Setting): Portions {
  const shape = shapeOfScan(view.columns, { columns: [], filters: [] });
  return new Portions(view, shape, new Scope(view, shape), overlap === 'keep', { bar: true, shortcut() {} });
}

/** The same query of one device and span. */
function confined(
  all: readonly QueryColumn[],
  { columns, filters, output }: Shape,
  { tags, start, end }: Portion,
): Shape {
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

/** About `ROWS` rows. */
function firstPortions(setting: Setting): Portion[] {
  const taken: Portion[] = [];
  let room = ROWS;
  for (const portion of allPortions(setting)) {
    if (portion === undefined) continue;
    const holdings = portion.holdings.slice(0, 1);
    const [{ file, position, start, end }] = holdings;
    const rows = file.file.rows[position];
    const share = Math.min(rows, ROWS / 10);
    taken.push({ ...portion, holdings, start, end: start + ((end - start) * BigInt(share)) / BigInt(rows) });
    room -= share;
    if (room <= 0 || taken.length === MOST_PORTIONS) break;
  }
  return taken;
}

async function commonShapes(setting: Setting, first: Portion, context: ScanContext): Promise<Shape[]> {
  const { columns } = setting.view;
  const time = reference(columns[TIME]);
  const tags = columns.filter(({ category }) => category === 'tag').map(reference);
  const allFields = columns.filter(({ category }) => category === 'field');
  const fields = [...groupBy(allFields, ({ type }) => type).values()].map(([first]) => first);
  const names = fields.map(({ name }) => name);

  // Statistics cannot decide a comparison with a value that occurs.
  const filters: ColumnFilter[] = [];
  const sample = shapeOfScan(columns, { columns: names, filters: [], limitClause: { order: [], offset: 0, limit: 1 } });
  for await (const { vectors } of runQuery(setting, confined(columns, sample, first), context, false)) {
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
    shapeOfAggregate(columns, { filters: [], groups: [...tags, bucket], aggregates }),
    shapeOfAggregate(columns, { filters, groups: tags, aggregates: [{ fn: 'count', args: [] }, ...aggregates] }),
    shapeOfAggregate(columns, { filters: [], groups: tags, aggregates }),
    shapeOfAggregate(columns, { filters: [], groups: tags, aggregates: latest }),
    shapeOfScan(columns, { columns: [time.name, ...names], filters }),
    shapeOfScan(columns, { columns: [time.name, ...names], filters: [], limitClause: newest }),
  ];
}
