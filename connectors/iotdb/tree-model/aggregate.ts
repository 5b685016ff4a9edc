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
import { type AggregateSource, columnNamed, type MeasureQuery, measureType } from '../aggregate/source.ts';
import type { BlockColumn } from '../rpc/block.ts';
import type { Client } from '../rpc/client.ts';
import type { Header } from '../rpc/cursor.ts';
import { countsRows, type Row, SelectList } from './measures.ts';
import { indexIn, type Read, readsOf, selectSql, tagsReader } from './reads.ts';
import type { Tree } from './schema.ts';

const ORDERED: readonly DataType[] = ['int32', 'int64', 'float32', 'float64', 'timestamp', 'date'];
/** The server visits every window between the bounds, empty or not. So many cost nothing to speak of. */
const FREE_WINDOWS = 100_000n;
/** Its arithmetic on bounds is safe well inside 64 bits. */
const SAFE_TIME = 2n ** 62n;

interface Result {
  readonly time: bigint | undefined;
  readonly tags: Row;
  readonly row: Row;
}

/** Groups by device, and by time window where asked. */
export function treeAggregates(
  client: Client,
  tree: Tree,
  table: Pick<ColumnTable, 'classify' | 'scan'>,
): AggregateSource {
  const { schema, form } = tree;
  const { columns } = schema;
  const time = columns[0].name;

  async function* select(read: Read, list: SelectList, tail: string, context: ScanContext): AsyncGenerator<Result[]> {
    const types = list.items.map(({ type }) => type);
    const items = list.items.map(({ sql }) => sql);
    const tagsOf = form.kind === 'wide' ? undefined : tagsReader(tree, read);
    const pick = (header: Header): BlockColumn[] => [
      ...types.map((type, i) => ({ type, index: indexIn(header, i) })),
      { type: 'timestamp', index: -1 },
      ...(tagsOf ? [{ type: 'text' as const, index: indexIn(header, 'Device') }] : []),
    ];
    for await (const batch of client.query(selectSql(tree, read, items, tail), context, pick)) {
      const [times, paths] = batch.vectors.slice(types.length);
      const tags = tagsOf?.(paths, batch.length) ?? [];
      yield rowsOf(types, batch).map((row, i) => ({
        row,
        time: valueAt(times, 'timestamp', i) as bigint,
        tags: tags.map((vector) => valueAt(vector, 'text', i)),
      }));
    }
  }

  /** The GROUP BY clause for a read: empty if it has no rows, undefined if its windows would far outnumber them. */
  async function windowsOf(read: Read, width: bigint, context: ScanContext): Promise<string | undefined> {
    const filters = read.filters.filter((filter) => columnsOf(filter).every((name) => name === time));
    const list = new SelectList(tree, read);
    const [firstOf, lastOf, { total }] = [list.edge('min'), list.edge('max'), list.presence(false)];
    let [first, last, points] = [SAFE_TIME, -SAFE_TIME, 0n];
    for await (const results of select({ ...read, filters }, list, '', context)) {
      for (const { row } of results) {
        const [from, to] = [firstOf(row) ?? first, lastOf(row) ?? last];
        [first, last, points] = [from < first ? from : first, to > last ? to : last, points + total(row)];
      }
    }
    if (points === 0n) return '';
    const start = floorDivide(first, width) * width;
    const windows = ((last - start) / width + 1n) * BigInt(read.devices.length);
    if (start <= -SAFE_TIME || last + width >= SAFE_TIME || windows > FREE_WINDOWS + points) return undefined;
    return ` GROUP BY ([${start}, ${last + 1n}), ${width}${schema.precision})`;
  }

  async function* measureRead(read: Read, query: MeasureQuery, windows: string, context: ScanContext) {
    const { keys, measures } = query;
    const list = new SelectList(tree, read);
    const formulas = measures.map((measure) => list.formula(measure));
    const presence = list.presence(measures.some((measure) => countsRows(tree, measure)));
    const types = [...keys.map(typeOf), ...measures.map((measure) => measureType(measure, columns))];
    const tagOfKey = keys.map((key) => form.tags.indexOf(keyColumn(key)));
    for await (const results of select(read, list, windows, context)) {
      const rows = results
        .filter(({ row }) => presence.total(row) > 0n)
        .map(({ time, tags, row }) => [
          ...tagOfKey.map((at) => (at < 0 ? (time ?? null) : tags[at])),
          ...formulas.map((formula) => formula(row, tags)),
        ]);
      yield batchOf(types, rows);
    }
  }

  return {
    ...table,
    schema,
    label(aggregate) {
      // Counting rows reads every value, and would keep the other aggregates from using statistics.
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
      const planned: [Read, string][] = [];
      for (const read of readsOf(tree, query.filters)) {
        const windows = width === undefined ? '' : await windowsOf(read, width, context);
        if (windows === undefined) return undefined;
        if (width === undefined || windows !== '') planned.push([read, windows]);
      }
      return (async function* (): AsyncGenerator<Batch> {
        for (const [read, windows] of planned) yield* measureRead(read, query, windows, context);
      })();
    },
  };
}
