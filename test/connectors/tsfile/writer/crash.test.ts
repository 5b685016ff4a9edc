/**
 * Kills the gateway and `tsgate compact` at random moments, and checks the stored rows. TSGATE_TEST_KILLS sets the
 * number of kills.
 */
import { watch } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { seeded } from '../../../sql/suite/random.ts';
import { runCli, spawnCli, temporaryFolder } from '../../../support/gateway.ts';
import { SERIES, startWritingGateway } from './support.ts';

const SEED = Number(process.env.TSGATE_TEST_SEED ?? 1);
const KILLS = Number(process.env.TSGATE_TEST_KILLS ?? 3);
const WRITERS = ['w0', 'w1', 'w2'];

/** Commit `n` of a writer has this many rows in each table, and overwrites the row at time 0. */
const rowsIn = (n: number) => (n % 7 === 0 ? 1500 : 2);

/**
 * Resolves at the `ordinal`-th change to a folder, so that the kill happens during writing however fast the machine is.
 */
function change(folder: string, ordinal: number, signal: AbortSignal) {
  let left = ordinal;
  return new Promise<void>((resolve) => watch(folder, { signal }, () => --left === 0 && resolve()));
}

test('what was acknowledged survives kill -9, and nothing survives in part', { timeout: 60_000 * KILLS }, async () => {
  const random = seeded(SEED);
  const [folder, dataDir] = [temporaryFolder(), join(temporaryFolder(), 'catalog')];
  const data = join(folder, 'data');
  const acknowledged = Object.fromEntries(WRITERS.map((writer) => [writer, 0]));

  async function check(client) {
    const summary = (table: string) => `SELECT device, max(a) FILTER (WHERE time = 0) AS newest,
      count(*) FILTER (WHERE time > 0) AS rows, sum(a) FILTER (WHERE time > 0) AS sum FROM ${table} GROUP BY 1 ORDER BY 1`;
    const { rows } = await client.query(summary('one'));
    expect((await client.query(summary('other'))).rows).toEqual(rows);
    for (const writer of WRITERS) {
      const found = rows.find(({ device }) => device === writer);
      const commits = Number(found?.newest ?? 0);
      expect(commits - acknowledged[writer]).toBeOneOf([0, 1]);
      const each = Array.from({ length: commits }, (_, i) => i + 1);
      const total = (of) => each.reduce((sum, n) => sum + of(n), 0);
      expect([Number(found?.rows ?? 0), Number(found?.sum ?? 0)]).toEqual([total(rowsIn), total((n) => n * rowsIn(n))]);
      acknowledged[writer] = commits;
    }
  }

  async function commit(client, writer: string) {
    const n = acknowledged[writer] + 1;
    const rows = `SELECT sign(i) * ${n * 10_000} + i, '${writer}', ${n} FROM generate_series(0, ${rowsIn(n)}) i`;
    // One table loses its row at time 0 and gets it anew, which goes wrong if a deletion or a row survives alone.
    await client.query(
      `DELETE FROM one WHERE device = '${writer}' AND time = 0; INSERT INTO one ${rows}; INSERT INTO other ${rows}`,
    );
    acknowledged[writer] = n;
  }

  let w = await startWritingGateway(folder, { dataDir });
  for (const table of ['one', 'other']) await w.create(table, SERIES, { path: 'data', table });
  await commit(w.client, 'w0');
  for (let round = 0; round < KILLS; round++) {
    const watching = new AbortController();
    const clients = await Promise.all(WRITERS.map(() => w.connect()));
    const writing = WRITERS.map(async (writer, i) => {
      for (;;) await commit(clients[i], writer);
    }).map((loop) => loop.catch((error) => error));
    await Promise.race([change(data, 20 + random.below(150), watching.signal), ...writing]);
    await setTimeout(random.below(4));
    await w.gateway.stop('SIGKILL');
    // Each writer must have stopped because its connection was lost, and not because of an error from the server.
    for (const error of await Promise.all(writing)) expect(error.severity).toBeUndefined();

    const compaction = spawnCli(['compact', data]);
    await Promise.race([change(data, 1 + random.below(6), watching.signal), compaction.ended]);
    compaction.child.kill('SIGKILL');
    await compaction.ended;
    watching.abort();

    w = await startWritingGateway(folder, { dataDir });
    await check(w.client);
  }
  expect(await runCli(['compact', data])).toMatchObject({ code: 0 });
  await check(w.client);
  expect(w.filesOf('data').filter((name) => !name.startsWith('.'))).toHaveLength(1);
  await w.gateway.stop();
});
