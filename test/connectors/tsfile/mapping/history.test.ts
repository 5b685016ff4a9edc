/**
 * Writes random histories of flushes and deletions as IoTDB would store them, and compares the table with an in-memory
 * model of the same steps.
 */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { batchOf } from '../../../../connectors/tsfile/library.ts';
import { bytes, written } from '../format/bytes.ts';
import { SCALE, SEED } from '../format/fuzzing.ts';
import { all, segmentIs, tableEntry, treeEntry } from '../format/mods.ts';
import { tableFile, useSession } from './session.ts';

const session = useSession();
const DEVICES = ['d0', 'd1'];
const COLUMNS = ['a', 'b'];

const time = fc.integer({ min: -3, max: 16 });
const value = fc.option(fc.integer({ min: -9, max: 9 }), { freq: 3 });
const flush = fc.record({
  // A generated file may lack a column, and may store a column in a wider type than other files do.
  columns: fc.constantFrom(COLUMNS, COLUMNS, ['a'], ['b']),
  type: fc.constantFrom('INT32', 'INT32', 'INT64'),
  rows: fc.uniqueArray(fc.record({ time, device: fc.constantFrom(...DEVICES), a: value, b: value }), {
    selector: (row) => `${row.time} ${row.device}`,
    minLength: 1,
    maxLength: 12,
  }),
});
const deletion = fc.record({
  from: time,
  length: fc.nat(8),
  device: fc.option(fc.constantFrom(...DEVICES), { freq: 2 }),
  column: fc.option(fc.constantFrom(...COLUMNS), { freq: 2 }),
});
const histories = fc.array(fc.oneof(flush, flush, deletion), { minLength: 2, maxLength: 7 });

function fileOf(layout: string, { columns, type, rows }) {
  const sorted = rows.toSorted((x, y) => x.time - y.time);
  const cells = (row) => columns.map((name) => row[name]);
  if (layout === 'table') {
    const declared = columns.map((name) => `${name} ${type}`);
    return tableFile(
      't',
      ['device_name'],
      declared,
      sorted.map((row) => [row.time, `root.x.${row.device}`, ...cells(row)]),
    );
  }
  const fields = columns.map((name) => ({ name, type }));
  return written(async (writer) => {
    for (const device of DEVICES) {
      const own = sorted.filter((row) => row.device === device).map((row) => [row.time, ...cells(row)]);
      await writer.device(`root.x.${device}`, fields, { aligned: layout === 'aligned' }).end(batchOf(fields, own));
    }
  });
}

function entryOf(layout: string, { from, length, device, column }) {
  if (layout !== 'table') return treeEntry(from, from + length, `root.x.${device ?? '*'}.${column ?? '*'}`);
  const predicate = device === null ? all : segmentIs(1, `root.x.${device}`);
  return tableEntry(from, from + length, 't', predicate, column === null ? [] : [column]);
}

function filesOf(layout: string, history) {
  const files = {};
  for (const [i, step] of history.entries()) {
    if (!step.rows) continue;
    const name = `${i < 2 ? '' : 'un'}sequence/x/1/0/${100 - i}-${i}-0-0.tsfile`;
    files[name] = fileOf(layout, step);
    const later = history.slice(i).filter((other) => !other.rows);
    if (later.length > 0) files[`${name}.mods2`] = bytes(...later.map((other) => entryOf(layout, other)));
  }
  return files;
}

function modelOf(layout: string, history) {
  const rows = new Map();
  for (const step of history) {
    for (const row of step.rows ?? []) {
      const key = `${row.time} ${row.device}`;
      if (!rows.has(key)) rows.set(key, { time: row.time, device_name: `root.x.${row.device}` });
      for (const name of step.columns) rows.get(key)[name] = row[name] ?? rows.get(key)[name];
    }
    for (const [key, row] of step.rows ? [] : rows) {
      if (row.time < step.from || row.time > step.from + step.length || !key.endsWith(step.device ?? '')) continue;
      if (step.column === null) rows.delete(key);
      else row[step.column] = undefined;
    }
  }
  return [...rows.values()].filter((row) => layout === 'table' || (row.a ?? row.b) !== undefined);
}

const QUERIES = [
  'SELECT * FROM @ ORDER BY 1, 2',
  'SELECT count(*), min(time), max(time) FROM @',
  'SELECT DISTINCT device_name FROM @ ORDER BY 1',
  'SELECT device_name, count(*), count(a), sum(a), min(b), max(b), last(a, time) FROM @ GROUP BY 1 ORDER BY 1',
  'SELECT time, device_name FROM @ WHERE a IS NULL OR b > 3 ORDER BY 1, 2',
  "SELECT time, b FROM @ WHERE device_name = 'root.x.d1' AND time < 12 ORDER BY time DESC LIMIT 2",
];
const answers = async (table: string) =>
  (await session.client.query(QUERIES.join(';').replaceAll('@', table))).map(({ rows }) => rows);

/** Every history starts with this file, so that the table and both columns always exist. */
const FIRST = { columns: COLUMNS, type: 'INT32', rows: [{ time: 99, device: 'd0', a: 1, b: 1 }] };

test.each(['table', 'aligned', 'not aligned'])('%s', { timeout: 60_000 * SCALE }, async (layout) => {
  const columns = 'time bigint, device_name text, a bigint, b bigint';
  const property = fc.asyncProperty(histories, async (steps) => {
    const history = [FIRST, ...steps];
    const table = await session.map({ path: await session.folder(filesOf(layout, history)) }, columns);
    const model = `json_to_recordset('${JSON.stringify(modelOf(layout, history))}') AS model (${columns})`;
    expect(await answers(table)).toEqual(await answers(model));
  });
  await fc.assert(property, { seed: SEED, numRuns: 8 * SCALE });
});
