/** Tests INSERT, COPY and compaction on a remote store, with a second gateway checking what was stored. */
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { from as copyFrom } from 'pg-copy-streams';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { rowsOf, runCli } from '../../support/gateway.ts';
import { optionsOf, startGatewayFor } from './gateway.ts';
import { namesAt } from './support.ts';

const TABLE = 'time timestamptz, device text, value double precision';

/** Defines the write tests for a remote store. `publishes` recognises the request that commits a file. */
export function writesThroughGateway(fresh, publishes) {
  describe('writes', () => {
    let pair: Awaited<ReturnType<typeof startGatewayFor>>[] = [];
    beforeAll(async () => {
      pair = await Promise.all([startGatewayFor(fresh()), startGatewayFor(fresh())]);
    });
    afterEach(() => {
      fresh().proxy.fault = undefined;
    });
    afterAll(() => Promise.all(pair.map(({ gateway }) => gateway.stop())));

    /** Maps a new folder as `t` on both gateways. */
    async function newFolder(columns = TABLE, options: object = { table: 'meters' }) {
      const place = fresh();
      const clients = pair.map(({ client }) => client);
      for (const client of clients) {
        await client.query(`DROP FOREIGN TABLE IF EXISTS t;
          CREATE FOREIGN TABLE t (${columns}) SERVER remote ${optionsOf({ path: place.root, ...options })}`);
      }
      const [writer, witness] = clients;
      const values = async () => (await rowsOf(witness, 'SELECT value FROM t ORDER BY 1')).flat().map(Number);
      return { ...place, writer, witness, values, files: () => namesAt(place.storage, place.root) };
    }

    const insert = (client, value, device = 'd') =>
      client.query('INSERT INTO t VALUES (to_timestamp($1), $2, $1)', [value, device]);

    test('a transaction is one file, which appears at COMMIT and not after ROLLBACK', async () => {
      const { writer, values, files } = await newFolder();
      await writer.query('BEGIN');
      await insert(writer, 1);
      await writer.query('ROLLBACK; BEGIN');
      await insert(writer, 2);
      await pipeline(Readable.from(['2024-01-01Z,d,3\n']), writer.query(copyFrom('COPY t FROM STDIN (FORMAT csv)')));
      expect(await files()).toEqual([]);
      await writer.query('COMMIT');
      expect(await files()).toHaveLength(1);
      expect(await values()).toEqual([2, 3]);
      await writer.query(`INSERT INTO t VALUES (to_timestamp(2), 'd', 4)`);
      expect(await values()).toEqual([3, 4]);
    });

    test.each([
      ['narrow', 'time timestamptz, device_name text, value double precision', `now(), 'root.a.b', 5`],
      ['delta_object', 'time timestamptz, delta_object text, value double precision', `now(), 'root.a.b', 5`],
      ['wide', `time timestamptz, value double precision OPTIONS (column_name 'root.a.b.value')`, 'now(), 5'],
    ])('in the %s form', async (form, columns, row) => {
      const { writer, values } = await newFolder(columns, { form });
      await writer.query(`INSERT INTO t VALUES (${row})`);
      expect(await values()).toEqual([5]);
    });

    test('two gateways commit and merge in one folder, and no read misses a committed row', async () => {
      const { writer, witness, values, files } = await newFolder();
      const committed: number[] = [];
      const write = async (client, first) => {
        for (let value = first; value < first + 12; value++) {
          await insert(client, value);
          committed.push(value);
          const before = [...committed];
          const seen = (await rowsOf(client, 'SELECT value FROM t')).flat().map(Number);
          expect(seen).toEqual(expect.arrayContaining(before));
          expect(new Set(seen).size).toBe(seen.length);
        }
      };
      await Promise.all([write(writer, 0), write(witness, 100)]);
      await expect.poll(async () => (await files()).length, { timeout: 20_000 }).toBeLessThan(12);
      expect(await values()).toEqual(committed.sort((a, b) => a - b));
    });

    test('tsgate compact merges a folder', async () => {
      const { writer, values, files, root, env } = await newFolder();
      for (const value of [1, 2, 3]) await insert(writer, value);
      await writer.query(`INSERT INTO t VALUES (to_timestamp(1), 'd', 9)`);
      expect(await runCli(['compact', root], { env })).toMatchObject({ code: 0, stdout: 'merged 4 files into 1\n' });
      expect(await files()).toHaveLength(1);
      expect(await values()).toEqual([2, 3, 9]);
    });

    test('rows and deletions are committed together, and compaction carries the deletions out', async () => {
      const { writer, values, files, root, env, proxy } = await newFolder();
      await writer.query(`INSERT INTO t SELECT to_timestamp(n), 'd', n FROM generate_series(1, 5) n`);
      const change =
        'DELETE FROM t WHERE time < to_timestamp(3); UPDATE t SET time = to_timestamp(9), value = 9 WHERE value = 4';
      proxy.fault = (request) => (publishes(request) ? 'refuse' : undefined);
      await expect(writer.query(change)).rejects.toMatchObject({ code: expect.stringMatching(/08006|40003/) });
      proxy.fault = undefined;
      expect(await values()).toEqual([1, 2, 3, 4, 5]);
      await writer.query(change);
      expect(await values()).toEqual([3, 5, 9]);
      expect(await runCli(['compact', root], { env })).toMatchObject({ code: 0 });
      await expect.poll(files, { timeout: 20_000 }).toHaveLength(1);
      expect(await values()).toEqual([3, 5, 9]);
    });

    test('a commit whose answer is lost counts once, and one that is refused not at all', async () => {
      const { writer, values, files, proxy } = await newFolder();
      let commits = 0;
      proxy.fault = (request) => (publishes(request) && ++commits === 1 ? 'drop' : undefined);
      await insert(writer, 1);
      proxy.fault = (request) => (publishes(request) ? 'refuse' : undefined);
      await expect(insert(writer, 2)).rejects.toMatchObject({ code: expect.stringMatching(/08006|40003/) });
      proxy.fault = undefined;
      await insert(writer, 3);
      expect(await values()).toEqual([1, 3]);
      expect(await files()).toHaveLength(2);
    });
  });
}
