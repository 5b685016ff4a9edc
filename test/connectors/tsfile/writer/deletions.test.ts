/**
 * Tests the store without a gateway: seeded changes and compactions must leave the rows of a model, and compaction must end
 * with files that hold just those rows, a month in each.
 */
import { cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { batchOf, reference, rowsOf } from '../../../../columnar/index.ts';
import { createTsFileConnector } from '../../../../connectors/tsfile/index.ts';
import { openTsFile } from '../../../../connectors/tsfile/library.ts';
import { compactFolder } from '../../../../connectors/tsfile/store/index.ts';
import { seeded } from '../../../sql/suite/random.ts';
import { temporaryFolder } from '../../../support/gateway.ts';
import { collect } from '../format/bytes.ts';
import { SCALE, SEED } from '../format/fuzzing.ts';

const root = temporaryFolder();
const problems = [];
const log = { debug() {}, info() {}, warn: (...said) => problems.push(said), error: (...said) => problems.push(said) };
const connector = createTsFileConnector({ allow: [root], workers: 0, log });
afterAll(async () => {
  await connector.close();
  expect(problems).toEqual([]);
});

const context = { signal: new AbortController().signal, warn() {}, count() {}, sent() {}, clientId: 1 };
const server = { options: {}, credentials: {} };
const TYPES = ['timestamp', 'text', 'int32', 'int32'];
const day = (n: number) => BigInt(Date.UTC(2024, 0, 1 + n));
const sorted = (rows) => rows.map(String).sort();

function tableAt(name: string, device = 'device') {
  const path = join(root, name);
  const names = ['time', device, 'a', 'b'];
  const columns = names.map((column, i) => ({ name: column, type: TYPES[i], options: {} }));
  const open = () =>
    connector.open({ server, options: { path, ...(device === 'device' && { table: 't' }) }, columns }, context);
  const rowsChange = (kind: string, target, rows, types = TYPES) => ({
    kind,
    target,
    assigned: ['a', 'b'],
    rowCount: rows.length,
    async *batches() {
      yield batchOf(types, rows);
    },
  });
  const target = async () => {
    const table = await open();
    const all = columns.map(({ name, type }, i) => ({ name, type, category: ['time', 'tag'][i] ?? 'field' }));
    return table.changeTarget(all, context);
  };
  const [time, tag] = columns.map(reference);
  return {
    path,
    insert: async (rows) => rowsChange('insert', await target(), rows),
    replace: async (rows) => rowsChange('replace', await target(), rows),
    deleteKeys: async (keys) => rowsChange('delete rows', await target(), keys, TYPES.slice(0, 2)),
    deleteWhere: async (from: bigint, to: bigint, only?: string) => ({
      kind: 'delete where',
      target: await target(),
      filters: [
        ...(only === undefined ? [] : [{ kind: 'compare', operand: tag, op: '=', value: only }]),
        { kind: 'compare', operand: time, op: '>=', value: from },
        { kind: 'compare', operand: time, op: '<', value: to },
      ],
    }),
    async rows() {
      const table = await open();
      if (table.schema.columns.length < names.length) return [];
      const batches = await collect(table.scan({ columns: names, filters: [] }).run(context));
      return sorted(batches.flatMap((batch) => rowsOf(TYPES, batch)));
    },
    /** Returns each file's own rows, as a reader that knows nothing of tsgate sees them. */
    files: () =>
      Promise.all(
        readdirSync(path)
          .filter((file) => file.endsWith('.tsfile'))
          .map(async (file) => {
            const reader = await openTsFile(join(path, file));
            const rows = await collect(reader.rows()).finally(reader.close);
            const own = rows.map(({ device, time, values }) => [time, values.device ?? device.key, values.a, values.b]);
            return { rows: own, hasDeletions: 'tsgate.deletions' in reader.properties };
          }),
      ),
  };
}

const commit = (...changes) => connector.commit(changes, context);
const seeds = Array.from({ length: 2 * SCALE }, (_, i) => 100 * SEED + i);

test.each(seeds)('history %i', { timeout: 300_000 }, async (seed) => {
  const random = seeded(seed);
  const column = seed % 2 === 0 ? 'device' : 'device_name';
  const table = tableAt(`history${seed}`, column);
  const backup = tableAt(`backup${seed}`, column);
  const model = new Map();
  const someKey = (width: number, from: number) => [day(from + random.below(width)), `root.d${random.below(3)}`];
  const someRows = () => {
    const [width, from] = random.chance(0.3) ? [100, 0] : [8, random.below(95)];
    return random.several(1, 25, () => [
      ...someKey(width, from),
      ...random
        .pick([
          [1, 1],
          [1, null],
          [null, 1],
        ])
        .map((one) => one && random.below(99)),
    ]);
  };
  const someChange = () => {
    const kind = random.below(7);
    if (kind <= 4) {
      const rows = someRows();
      for (const [time, device, a, b] of rows) {
        const old = kind <= 2 ? model.get(`${time},${device}`) : undefined;
        model.set(`${time},${device}`, [time, device, a ?? old?.[2], b ?? old?.[3]]);
      }
      return kind <= 2 ? table.insert(rows) : table.replace(rows);
    }
    if (kind === 5) {
      const keys = someRows().map((row) => row.slice(0, 2));
      for (const key of keys) model.delete(String(key));
      return table.deleteKeys(keys);
    }
    const first = random.below(100) - 10;
    const [from, to, only] = [
      day(first),
      day(first + random.pick([3, 40, 200])),
      random.pick([undefined, 'root.d1', 'root.d2']),
    ];
    for (const [key, [time, device]] of model)
      if (from <= time && time < to && (only ?? device) === device) model.delete(key);
    return table.deleteWhere(from, to, only);
  };

  const compactions = [];
  for (let step = 0; step < 40; step++) {
    const changes = [];
    for (let left = 1 + random.below(3); left > 0; left--) changes.push(await someChange());
    await commit(...changes);
    expect(await table.rows(), `step ${step}`).toEqual(sorted([...model.values()]));
    if (random.chance(0.1) && model.size > 0) compactions.push(compactFolder(table.path));
    try {
      cpSync(table.path, backup.path, { recursive: true, force: false });
    } catch {
      // A file may vanish during the copy. The last copy below completes the backup.
    }
  }
  await Promise.all(compactions);
  await compactFolder(table.path);
  const expected = sorted([...model.values()]);
  expect(await table.rows()).toEqual(expected);
  const files = await table.files();
  expect(sorted(files.flatMap(({ rows }) => rows))).toEqual(expected);
  expect(files.filter(({ hasDeletions }) => hasDeletions)).toEqual([]);
  const months = files.map(({ rows }) => [...new Set(rows.map(([time]) => new Date(Number(time)).getUTCMonth()))]);
  expect(months.length).toBeLessThanOrEqual(4);
  if (files.length > 1) expect(months.filter((own) => own.length > 1)).toEqual([]);

  // The backup now has nearly every file that ever existed.
  cpSync(table.path, backup.path, { recursive: true, force: false });
  expect(await backup.rows()).toEqual(expected);
});

test('a condition spares the rows that were committed after its statement', async () => {
  const table = tableAt('spared');
  await commit(
    await table.insert([
      [day(1), 'x', 1, 1],
      [day(3), 'x', 3, 3],
    ]),
  );
  const deletion = await table.deleteWhere(day(0), day(9));
  await commit(await table.insert([[day(2), 'x', 2, 2]]));
  await commit(deletion);
  await commit(await table.insert([[day(3), 'x', 4, null]]));
  const expected = sorted([
    [day(2), 'x', 2, 2],
    [day(3), 'x', 4, null],
  ]);
  expect(await table.rows()).toEqual(expected);
  await compactFolder(table.path);
  expect(await table.rows()).toEqual(expected);
});

test('background compaction drops old months whole, and rewrites only the month that a deletion cuts', async () => {
  const table = tableAt('retained');
  const rows = Array.from({ length: 12 }, (_, month) =>
    [0, 20].map((n) => [day(31 * month + n - month / 2 + (month % 2) / 2), 'x', month, n]),
  );
  for (const own of rows) await commit(await table.insert(own));
  await compactFolder(table.path);
  const before = readdirSync(table.path);
  expect(before).toHaveLength(12);
  await commit(await table.deleteWhere(day(-9), rows[8][1][0]));
  const expected = sorted(rows.flat().slice(17));
  await expect.poll(() => readdirSync(table.path), { timeout: 30_000 }).toHaveLength(4);
  expect(sorted((await table.files()).flatMap((file) => file.rows))).toEqual(expected);
  expect(readdirSync(table.path)).toEqual(expect.arrayContaining(before.slice(9)));
});

test("a deletion reaches tsgate's files in subfolders", async () => {
  const [parent, child] = [tableAt('parent'), tableAt('parent/child')];
  await commit(
    await child.insert([
      [day(1), 'x', 1, 1],
      [day(2), 'x', 2, 2],
      [day(3), 'x', 3, 3],
    ]),
  );
  await commit(await parent.deleteWhere(day(1), day(2)), await parent.replace([[day(2), 'x', null, 5]]));
  for (const _ of ['before', 'after']) {
    expect(await parent.rows()).toEqual(
      sorted([
        [day(2), 'x', null, 5],
        [day(3), 'x', 3, 3],
      ]),
    );
    await compactFolder(parent.path);
  }
});
