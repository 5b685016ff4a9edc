/** Defines tests that whatever the gateway reads from a local path, it also reads from a remote store. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type pg from 'pg';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { rowsOf, runCli, scansOf, type TestGateway, temporaryFolder } from '../../support/gateway.ts';
import { sharedPath } from '../../support/shared.ts';
import { optionsOf, startGatewayFor } from './gateway.ts';
import { filesAskedFor, writeDayFolders, writeLargeFiles, writeManyDevices, writeSmallFiles } from './lakes.ts';
import { copyFolder, put } from './support.ts';

export function readsThroughGateway(fresh) {
  const corpus = sharedPath('tsfile');
  const local = temporaryFolder();
  let gateway: TestGateway;
  let client: pg.Client;
  let tables = 0;
  beforeAll(async () => {
    ({ gateway, client } = await startGatewayFor(fresh(), corpus, local));
  });
  afterEach(() => {
    fresh().proxy.fault = undefined;
  });
  afterAll(() => gateway?.stop());

  async function map(path, options = {}) {
    const name = `t${++tables}`;
    const server = path.includes('://') ? 'remote' : 'tsfile';
    await client.query(`CREATE FOREIGN TABLE ${name} () SERVER ${server} ${optionsOf({ path, ...options })}`);
    return name;
  }

  /**
   * Returns a table's content with columns identified by name, because column order depends on file times, which
   * copying changes.
   */
  async function contentOf(table) {
    const { fields, rows } = await client.query(`SELECT * FROM ${table}`);
    const types = Object.fromEntries(fields.map(({ name, dataTypeID }) => [name, dataTypeID]));
    const names = Object.keys(types).sort();
    return { types, rows: rows.map((row) => JSON.stringify(names.map((name) => row[name]))).sort() };
  }

  async function copied(folder) {
    const place = fresh();
    await copyFolder(place.storage, folder, place.root);
    return place;
  }

  test('with partition_by, lists and opens only the days that a statement touches', async () => {
    const folder = temporaryFolder();
    await writeDayFolders(folder, 5, 4);
    const { root, proxy } = await copied(folder);
    proxy.requests.length = 0;
    await client.query(`CREATE FOREIGN TABLE days (time timestamptz, device text, value double precision)
      SERVER remote ${optionsOf({ path: root, partition_by: 'day' })}`);
    const daysAskedFor = () => {
      const urls = proxy.requests.splice(0).map(({ url }) => decodeURIComponent(url));
      return [...new Set(urls.flatMap((url) => /day=2024-01-(\d\d)/.exec(url)?.[1] ?? []))].sort();
    };
    const count = async (where) => Number(await rowsOf(client, `SELECT count(value) FROM days WHERE ${where}`));
    const second = `time >= '2024-01-02Z' AND time < '2024-01-03Z'`;
    expect(await count(`time < '2000-01-01Z'`)).toBe(0);
    expect(daysAskedFor()).toEqual(['05']);
    expect(await count(second)).toBe(80);
    expect(daysAskedFor()).toEqual(['02']);
    await client.query(`INSERT INTO days VALUES ('2024-01-02Z', 'new', 1), ('2024-01-07Z', 'new', 1)`);
    expect(await count(second)).toBe(81);
    expect(daysAskedFor()).toEqual(['02', '07']);
    expect(await count('true')).toBe(402);
  });

  describe('reads what it reads from a disk', () => {
    test.each([
      ['files/folder-table', '', { table: 'alarms' }],
      ['files/folder-table', '/**/*.tsfile', { table: 'tanks', overlap: 'keep', time_type: 'bigint' }],
      ['files/folder-tree', '', {}],
      ['files/folder-tree', '/*', { form: 'wide' }],
      ['files/folder-tree', '', { form: 'delta_object' }],
      ['files/chunk-groups-v3', '/data.tsfile', {}],
      ['files/seed-turbine-0.4', '/*.tsfile', { delta_object_name: 'root.site.device' }],
      ['files/unsealed-v4', '', {}],
      ['datadirs/table-deletes', '', { table: 'meters' }],
      ['datadirs/tree-v3', '', { devices: 'root.**' }],
      ['datadirs/tree-us', '/*sequence/*/*/*/*.tsfile', { precision: 'us' }],
    ])('%s%s with %j', async (name, below, options) => {
      const { root } = await copied(join(corpus, name));
      const expected = await contentOf(await map(join(corpus, name) + below, options));
      expect(expected.rows.length).toBeGreaterThan(0);
      expect(await contentOf(await map(root + below, options))).toEqual(expected);
    });

    test('heeds the deletions beside a file that is named alone, or by a glob', async () => {
      const { storage, root } = fresh();
      const place = join(corpus, 'datadirs/table-deletes/sequence/plant_deletes/27/2816/1797749012256-1-0-0.tsfile');
      const count = async (path) =>
        Number(await rowsOf(client, `SELECT count(*) FROM ${await map(path, { table: 'meters' })}`));
      await put(storage, `${root}/a.tsfile`, readFileSync(place));
      const [whole, left] = [await count(`${root}/a.tsfile`), await count(place)];
      expect(left).toBeLessThan(whole);
      await put(storage, `${root}/a.tsfile.mods2`, readFileSync(`${place}.mods2`));
      expect([await count(`${root}/a.tsfile`), await count(`${root}/*.tsfile`)]).toEqual([left, left]);
    });

    test('by IMPORT FOREIGN SCHEMA', async () => {
      const folder = join(corpus, 'datadirs/table-plain');
      const { root } = await copied(folder);
      await client.query(`CREATE SCHEMA near; IMPORT FOREIGN SCHEMA "${folder}" FROM SERVER tsfile INTO near`);
      await client.query(`CREATE SCHEMA far; IMPORT FOREIGN SCHEMA "${root}" FROM SERVER remote INTO far`);
      const names = await rowsOf(client, `SELECT relname FROM pg_class WHERE relnamespace = 'near'::regnamespace`);
      expect(names).toHaveLength(3);
      for (const [name] of names) expect(await contentOf(`far.${name}`)).toEqual(await contentOf(`near.${name}`));
    });

    test("as a SOURCE, in Spark's statement and in inspect, with settings from the environment", async () => {
      const folder = join(corpus, 'files/folder-tree');
      const { root, env } = await copied(folder);
      const run = async (path) => {
        const sql = `CREATE TEMP VIEW v USING cn.edu.tsinghua.tsfile OPTIONS (path "${path}");
          SELECT count(*), sum(time), (SELECT count(*) FROM lake.readings) FROM v`;
        const name = path.split('/').at(-1);
        const queried = await runCli(['query', '--format=csv', sql.replace('readings', `"${name}"`), `lake=${path}`], {
          env,
        });
        expect(queried).toMatchObject({ code: 0, stderr: '' });
        const inspected = await runCli(['inspect', path], { env });
        expect(inspected).toMatchObject({ code: 0, stderr: '' });
        return [queried.stdout, inspected.stdout.replaceAll(path, '')];
      };
      expect(await run(root)).toEqual(await run(folder));
    });

    test('sees files that come, change and go', async () => {
      const { storage, root } = fresh();
      await writeSmallFiles(join(local, 'few'), 1, 1);
      await writeLargeFiles(join(local, 'few'), 1, 1);
      const [small, large] = ['0', 'day-0'].map((name) => readFileSync(join(local, 'few', `${name}.tsfile`)));
      await put(storage, `${root}/a.tsfile`, small);
      const table = await map(root, { overlap: 'keep' });
      const count = async () => Number((await rowsOf(client, `SELECT count(value + 0) FROM ${table}`))[0][0]);
      expect(await count()).toBe(20);
      await put(storage, `${root}/deeper/b.tsfile`, small);
      expect(await count()).toBe(40);
      await storage.remove(`${root}/a.tsfile`);
      await put(storage, `${root}/a.tsfile`, large);
      expect(await count()).toBe(8660);
      await storage.remove(`${root}/deeper/b.tsfile`);
      expect(await count()).toBe(8640);
    });
  });

  describe('requests', () => {
    let large: string;
    beforeAll(async () => {
      await writeLargeFiles(join(local, 'large'), 3, 4);
      large = (await copied(join(local, 'large'))).root;
    });
    const requestsOf = async (work) => {
      const { requests } = fresh().proxy;
      const before = requests.length;
      await work();
      return requests.slice(before);
    };
    /** The cache is keyed by the path's text, so a new spelling of the same path gives a table with nothing cached. */
    const uncached = () => map(`${large}/{*,${tables}}`);

    test.each(['', '/*.tsfile'])('an hour of one device in "lake%s" takes at most 10, given footers', async (below) => {
      const table = await map(large + below);
      const hour = `SELECT time, value FROM ${table}
        WHERE device = 'd2' AND time >= '2024-01-02T10:00Z' AND time < '2024-01-02T11:00Z' ORDER BY time`;
      const requests = await requestsOf(async () => expect(await rowsOf(client, hour)).toHaveLength(360));
      expect(requests.length, requests.map(({ url }) => url).join('\n')).toBeLessThanOrEqual(10);
      expect([...filesAskedFor(requests)]).toEqual(['day-1.tsfile']);
    });

    test("a listing goes on past 1,000 entries, and a day's query opens only that day's", async () => {
      await writeSmallFiles(join(local, 'small'), 10, 4);
      const { root, occupy } = await copied(join(local, 'small'));
      await occupy(Array.from({ length: 1000 }, (_, i) => `${root}/5-${i}`));
      const table = await map(`${root}/*.tsfile`);
      expect(await rowsOf(client, `SELECT count(*) FROM ${table}`)).toEqual([['800']]);
      const day = `SELECT * FROM ${table} WHERE time >= '2024-01-05Z' AND time < '2024-01-06Z'`;
      const requests = await requestsOf(async () => {
        const scans = await scansOf(client, async () => expect(await rowsOf(client, day)).toHaveLength(80));
        expect(scans).toMatchObject([{ files: 4 }]);
      });
      expect(filesAskedFor(requests).size).toBe(4);
    });

    test('one column of many devices takes a few for each file, not one for each chunk', async () => {
      await writeManyDevices(join(local, 'many'));
      const table = await map((await copied(join(local, 'many'))).root);
      const [scan] = await scansOf(client, async () =>
        expect(await rowsOf(client, `SELECT count(*) FROM ${table} WHERE c > 0.5`)).not.toEqual([['0']]),
      );
      expect(scan.requests).toBeLessThan(8 * 10);
    });

    test('passing faults change no answer', async () => {
      const sum = async (table) => rowsOf(client, `SELECT count(*), sum(value::numeric) FROM ${table}`);
      const expected = await sum(await map(join(local, 'large')));
      const failed = new Set();
      fresh().proxy.fault = ({ url, headers }) => {
        const request = url + headers.range;
        if (!failed.has(request)) return ['cut', 'drop', 'refuse'][failed.add(request).size % 3];
      };
      expect(await sum(await uncached())).toEqual(expected);
      expect(failed.size).toBeGreaterThan(6);
    });

    test('a response that is always cut is an error, and the connection goes on', async () => {
      const table = await uncached();
      fresh().proxy.fault = ({ url }) => (url.includes('day-2') ? 'cut' : undefined);
      await expect(rowsOf(client, `SELECT * FROM ${table}`)).rejects.toMatchObject({
        code: '08006',
        message: expect.stringContaining('day-2.tsfile'),
      });
      fresh().proxy.fault = undefined;
      expect(await rowsOf(client, `SELECT count(value + 0) FROM ${table}`)).toEqual([[String(3 * 4 * 8640)]]);
    });

    test('a timeout ends a statement that waits for the store', async () => {
      const table = await uncached();
      for (const stalls of [() => true, ({ url }) => url.includes('.tsfile')]) {
        fresh().proxy.fault = (request) => (stalls(request) ? 'stall' : undefined);
        const waiting = client.query(`SET LOCAL statement_timeout = 300; SELECT * FROM ${table}`);
        await expect(waiting).rejects.toMatchObject({ code: '57014' });
      }
      fresh().proxy.fault = undefined;
      expect(await rowsOf(client, `SELECT count(*) FROM ${table} WHERE value > 2`)).toEqual([['0']]);
    });
  });

  test('--allow confines URLs, and no secret is logged', async () => {
    const { root } = fresh();
    for (const path of [`${root}/../../other`, `${root}/%2e%2e/%2e%2e/other`, root.replace(/lake.*/, '*')]) {
      await expect(map(path), path).rejects.toMatchObject({ code: '42501' });
    }
    await expect(map(root)).rejects.toMatchObject({ code: '58P01' });
    expect(gateway.output.stderr).not.toContain('not-a-real-secret');
  });
}
