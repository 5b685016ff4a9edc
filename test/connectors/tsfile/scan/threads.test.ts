/** Tests on tables that are large enough to use worker threads, splits cut by time, and the caches. */

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Aggregator, compileFilter, keepRows, resultTypes, rowsOf } from '../../../../columnar/index.ts';
import { Pool } from '../../../../connectors/tsfile/scan/workers/pool.ts';
import { createStore } from '../../../../connectors/tsfile/store/index.ts';
import { DatasetCache } from '../../../../connectors/tsfile/table/dataset-cache.ts';
import { openTable } from '../../../../connectors/tsfile/tsfile-table.ts';
import { temporaryFolder } from '../../../support/gateway.ts';
import { typed } from '../../../support/requests.ts';
import { randomOf } from './random-lake.ts';
import { collect, newContext, scanRows, server, silent, writeFile } from './support.ts';

const ROWS = 900_000;
/** A time in nanoseconds, which is too large for a double to hold exactly. */
const START = 1_700_000_000_000_000_001n;
const FIELDS = [
  { name: 'level', type: 'INT32' },
  { name: 'load', type: 'FLOAT' },
  { name: 'seed', type: 'INT32' },
];
const root = temporaryFolder();
const services = { datasets: new DatasetCache([root]), pool: new Pool(2, silent), store: createStore({ log: silent }) };
const open = (path) => openTable(services, { server, options: { path: join(root, path) }, columns: [] }, newContext());

function rowsFor(seed, length) {
  const random = randomOf(seed);
  const [times, level, load] = [BigInt64Array, Int32Array, Float32Array].map((Type) => new Type(length));
  const valid = new Uint8Array(length);
  for (let row = 0; row < length; row++) {
    times[row] = START + BigInt(row * 1e7 + random.below(1e7));
    level[row] = random.below(300) - 20;
    load[row] = random.below(4000) / 4;
    valid[row] = Number(random.chance(0.9));
  }
  const fixed = (values, valid = null) => ({ kind: 'fixed', values, valid });
  return {
    length,
    vectors: [fixed(times), fixed(level), fixed(load, valid), fixed(new Int32Array(length).fill(seed))],
  };
}

function write(path, devices) {
  return writeFile(join(root, path), async (writer) => {
    const table = writer.table({ name: 't', tags: ['unit'], fields: FIELDS });
    for (const [unit, rows] of Object.entries(devices)) await table.device([unit]).end(rows);
  });
}

const devices = { a: rowsFor(1, ROWS), b: rowsFor(2, 30_000) };
const ALL = { columns: ['time', 'unit', 'level', 'load', 'seed'], filters: [] };
const countOf = (batches) => batches.reduce((sum, { length }) => sum + length, 0);
let table;

beforeAll(async () => {
  await write('large/a.tsfile', devices);
  table = await open('large');
});
afterAll(() => Promise.all([services.pool.close(), services.store.close()]));

async function answer(from, request, context = newContext()) {
  const merged = Aggregator.ofPartials(request);
  for (const batch of await collect(from.aggregate(request), context)) merged.add(batch);
  return rowsOf(resultTypes(request), merged.finish()).map(String).sort();
}

const compare = (column, op, value) => ({ kind: 'compare', column, op, value });
const aggregates = ['count', 'sum', 'min', 'max'].map((fn) => ({ fn, column: 'load' }));

test.each([
  ['narrow buckets', [{ column: 'time', bucket: 170_000_003n }], []],
  ['wide buckets', [{ column: 'unit' }, { column: 'time', bucket: 3_600_000_000_000n }], [compare('level', '<', 99)]],
  ['a field', [{ column: 'level' }], [compare('load', '>=', 500), compare('time', '>', START + 10n ** 12n)]],
  ['a field and buckets', [{ column: 'level' }, { column: 'time', bucket: 10n ** 11n }], []],
])('groups by %s equal those of a plain pass, also when run again', async (_, groups, filters) => {
  const request = typed({ groups, filters, aggregates }, table.schema.columns);
  const { schema } = table;
  const plain = Aggregator.ofRows(request, schema.columns);
  for (const [unit, { length, vectors }] of Object.entries(devices)) {
    const batch = { length, vectors: vectors.toSpliced(1, 0, { kind: 'constant', value: unit }) };
    plain.add(keepRows(batch, compileFilter({ kind: 'and', operands: request.filters }, schema.columns)(batch)));
  }
  const wanted = rowsOf(resultTypes(request), plain.finish()).map(String).sort().join('\n');
  for (let run = 0; run < 2; run++) expect((await answer(table, request)).join('\n')).toBe(wanted);
});

test('a file that is replaced is not answered from the caches', async () => {
  const request = typed(
    { groups: [], filters: [compare('level', '<', 100)], aggregates: [{ fn: 'count' }] },
    table.schema.columns,
  );
  for (const seed of [3, 4]) {
    const rows = rowsFor(seed, 200_000);
    rmSync(join(root, 'changing'), { recursive: true, force: true });
    await write('changing/a.tsfile', { a: rows });
    const wanted = rows.vectors[1].values.filter((level) => level < 100).length;
    expect(await answer(await open('changing'), request)).toEqual([String(wanted)]);
  }
});

test('only the newest rows of each device are taken for a top-N', async () => {
  const limitClause = { order: [{ column: 'time', descending: true, nullsFirst: true }], offset: 0, limit: 3 };
  const rows = await scanRows(table, { columns: ['time'], limitClause });
  expect(rows.length).toBeLessThan(10);
  expect(rows.flat()).toEqual(expect.arrayContaining([...devices.a.vectors[0].values.subarray(-3)]));
});

test('a query that is run again reads its pages again', async () => {
  await write('twice/a.tsfile', { a: devices.b, b: devices.b });
  const twice = await open('twice');
  const context = newContext();
  const request = typed(
    { groups: [], filters: [compare('level', '<', 100)], aggregates: [{ fn: 'count' }] },
    table.schema.columns,
  );
  const wanted = 2 * devices.b.vectors[1].values.filter((level) => level < 100).length;
  await answer(twice, request);
  expect(await answer(twice, request, context)).toEqual([String(wanted)]);
  expect(context.work.bytes).toBeGreaterThan(60_000);
});

describe('when threads die', () => {
  const killAll = () => Promise.all(services.pool.threads.map(({ worker }) => worker.terminate()));

  test('between statements, the next starts new ones', async () => {
    await killAll();
    expect(countOf(await collect(table.scan(ALL)))).toBe(ROWS + 30_000);
  });

  test.each([0, 20])('after %i batches, a scan gives every row or an error', async (fatal) => {
    const batches = [];
    const scan = async () => {
      for await (const batch of table.scan(ALL).run(newContext())) if (batches.push(batch) === fatal) await killAll();
      return countOf(batches);
    };
    const outcome = scan().catch((error) => error.message);
    if (fatal === 0) await new Promise(setImmediate).then(killAll);
    expect([ROWS + 30_000, 'a thread that was decoding for this statement has ended']).toContain(await outcome);
  });

  test('again and again, the statement fails and does not hang', async () => {
    await killAll();
    const killed = new Set();
    const killer = setInterval(() => {
      for (const { worker } of services.pool.threads) if (killed.size < killed.add(worker).size) worker.terminate();
    }, 1);
    await expect(collect(table.scan(ALL)).finally(() => clearInterval(killer))).rejects.toMatchObject({
      code: '58000',
    });
  });
});

test('a cancel ends the scan, and leaves the threads without work', async () => {
  const abort = new AbortController();
  const context = newContext(abort.signal);
  const running = collect(table.scan(ALL), context);
  await new Promise(setImmediate);
  abort.abort(new Error('canceled'));
  await expect(running).rejects.toThrow('canceled');
  expect(services.pool.threads.map(({ load }) => load)).toEqual([0, 0]);
});
