import {
  type Batch,
  batchOf,
  bucketWidth,
  columnsOf,
  type DataType,
  floorDivide,
  keyColumn,
  reference,
  rowsOf,
  typeOf,
  valueAt,
} from '../../../columnar/index.ts';
import type { ColumnTable, ScanContext } from '../../contract/index.ts';
import { columnNamed } from '../../remote/recheck.ts';
import { type AggregateSource, type MeasureQuery, measureType } from '../aggregate/source.ts';
import type { BlockColumn } from '../rpc/block.ts';
import type { Client } from '../rpc/client.ts';
import type { Header } from '../rpc/cursor.ts';
import {
  type DeviceSet,
  deviceSetsOf,
  indexIn,
  MAX_SINGLE_DEVICE_QUERIES,
  selectSql,
  singleDevicesOf,
  tagsReader,
} from './device-sets.ts';
import { countsRows, type Row, SelectList } from './measures.ts';
import type { Tree } from './schema.ts';

const ORDERED: readonly DataType[] = ['int32', 'int64', 'float32', 'float64', 'timestamp', 'date'];
/**
 * The number of empty time windows that is always acceptable. IoTDB visits every window in a GROUP BY range, even an
 * empty one, so for very sparse data reading the rows is cheaper.
 */
const FREE_WINDOWS = 100_000n;
/** Window bounds must stay within this magnitude, so that IoTDB's 64-bit arithmetic on them cannot overflow. */
const SAFE_TIME = 2n ** 62n;

interface Result {
  readonly time: bigint | undefined;
  readonly tags: Row;
  readonly row: Row;
}

/** Implements aggregation for the tree model, which can group only by device and by time window. */
export function treeAggregates(
  client: Client,
  tree: Tree,
  table: Pick<ColumnTable, 'classify' | 'scan'>,
): AggregateSource {
  const { schema, form } = tree;
  const { columns } = schema;
  const time = columns[0].name;

  async function* select(
    deviceSet: DeviceSet,
    list: SelectList,
    tail: string,
    context: ScanContext,
  ): AsyncGenerator<Result[]> {
    const types = list.items.map(({ type }) => type);
    const items = list.items.map(({ sql }) => sql);
    const tagsOf = form.kind === 'wide' ? undefined : tagsReader(tree, deviceSet);
    const pick = (header: Header): BlockColumn[] => [
      ...types.map((type, i) => ({ type, index: indexIn(header, i) })),
      { type: 'timestamp', index: -1 },
      ...(tagsOf ? [{ type: 'text' as const, index: indexIn(header, 'Device') }] : []),
    ];
    for await (const batch of client.query(selectSql(tree, deviceSet, items, tail), context, pick)) {
      const [times, paths] = batch.vectors.slice(types.length);
      const tags = tagsOf?.(paths, batch.length) ?? [];
      yield rowsOf(types, batch).map((row, i) => ({
        row,
        time: valueAt(times, 'timestamp', i) as bigint,
        tags: tags.map((vector) => valueAt(vector, 'text', i)),
      }));
    }
  }

  /**
   * Prints the GROUP BY clause of time windows for a set of devices, after querying their first and last times. Returns
   * '' if the devices have no rows, and undefined if the windows would far outnumber the rows.
   */
  async function windowsOf(deviceSet: DeviceSet, width: bigint, context: ScanContext): Promise<string | undefined> {
    const filters = deviceSet.filters.filter((filter) => columnsOf(filter).every((name) => name === time));
    const list = new SelectList(tree, deviceSet);
    const [firstOf, lastOf, { total }] = [list.edge('min'), list.edge('max'), list.presence(false)];
    let [first, last, points] = [SAFE_TIME, -SAFE_TIME, 0n];
    for await (const results of select({ ...deviceSet, filters }, list, '', context)) {
      for (const { row } of results) {
        const [from, to] = [firstOf(row) ?? first, lastOf(row) ?? last];
        [first, last, points] = [from < first ? from : first, to > last ? to : last, points + total(row)];
      }
    }
    if (points === 0n) return '';
    const start = floorDivide(first, width) * width;
    const windows = ((last - start) / width + 1n) * BigInt(deviceSet.devices.length);
    if (start <= -SAFE_TIME || last + width >= SAFE_TIME || windows > FREE_WINDOWS + points) return undefined;
    return ` GROUP BY ([${start}, ${last + 1n}), ${width}${schema.precision})`;
  }

  async function* measureDeviceSet(deviceSet: DeviceSet, query: MeasureQuery, windows: string, context: ScanContext) {
    const { keys, measures } = query;
    const list = new SelectList(tree, deviceSet);
    const formulas = measures.map((measure) => list.formula(measure));
    const presence = list.presence(measures.some((measure) => countsRows(tree, measure)));
    const types = [...keys.map(typeOf), ...measures.map((measure) => measureType(measure, columns))];
    const tagOfKey = keys.map((key) => form.tags.indexOf(keyColumn(key)));
    for await (const results of select(deviceSet, list, windows, context)) {
      const rows = results
        .filter(({ row }) => presence.total(row) > 0n)
        .map(({ time, tags, row }) => [
          ...tagOfKey.map((at) => (at < 0 ? (time ?? null) : tags[at])),
          ...formulas.map((formula) => formula(row, tags)),
        ]);
      yield batchOf(types, rows);
    }
  }

  /**
   * True if each device must be aggregated in a query of its own. When WHERE tests a series' values, IoTDB can lose
   * rows from an aggregate over several devices, but not from an aggregate over one.
   */
  function needsSingleDevices({ devices, filters }: DeviceSet): boolean {
    const filtersSeries = filters.flatMap(columnsOf).some((name) => name !== time);
    return tree.faults.has('treeFilteredAggregates') && filtersSeries && devices.length > 1;
  }

  return {
    ...table,
    faults: tree.faults,
    schema,
    queryClass(aggregate) {
      // Row counts get a query of their own: they read every value, which would keep IoTDB from answering the other
      // aggregates from statistics.
      if (countsRows(tree, aggregate)) return 'rows';
      const { type, category } = columnNamed(columns, aggregate.column ?? time);
      const compares = aggregate.fn === 'min' || aggregate.fn === 'max';
      if (category === 'field' ? compares && !ORDERED.includes(type) : aggregate.fn === 'sum') return undefined;
      return 'series';
    },
    keys({ keys: groups }) {
      const others = groups.filter((key) => !form.tags.includes(keyColumn(key)));
      if (others.length > 1 || others.some((key) => keyColumn(key) !== time || bucketWidth(key) === undefined))
        return undefined;
      const missing = form.tags.filter((tag) => !groups.some((key) => keyColumn(key) === tag));
      return [...groups, ...missing.map((name) => reference({ name, type: 'text' }))];
    },
    async measure(query, context) {
      const width = query.keys.map(bucketWidth).find((found) => found !== undefined);
      const planned: [DeviceSet, string][] = [];
      const deviceSets = deviceSetsOf(tree, query.filters);
      const alone = deviceSets.filter(needsSingleDevices).flatMap(({ devices }) => devices);
      if (alone.length > MAX_SINGLE_DEVICE_QUERIES) return undefined;
      for (const deviceSet of deviceSets) {
        const windows = width === undefined ? '' : await windowsOf(deviceSet, width, context);
        if (windows === undefined) return undefined;
        if (width !== undefined && windows === '') continue;
        for (const part of needsSingleDevices(deviceSet) ? singleDevicesOf(deviceSet) : [deviceSet])
          planned.push([part, windows]);
      }
      return (async function* (): AsyncGenerator<Batch> {
        for (const [deviceSet, windows] of planned) yield* measureDeviceSet(deviceSet, query, windows, context);
      })();
    },
  };
}
