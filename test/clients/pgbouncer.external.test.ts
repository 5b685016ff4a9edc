import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmod, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import pg from 'pg';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { removeFolders, startTestGateway, temporaryFolder } from '../support/gateway.ts';
import { added, all, contents, resetMeters } from './scenario.ts';

/** PgBouncer opens no TCP port here. This number only names its Unix socket in the test's own folder. */
const PORT = 6432;

const folder = temporaryFolder();
const gateway = await startTestGateway({ allow: [folder] });
let pooler: ChildProcess | undefined;

beforeAll(async () => {
  const target = `host=127.0.0.1 port=${gateway.port} dbname=tsgate`;
  await writeFile(join(folder, 'users'), `"tsgate" "${gateway.password}"\n`);
  await writeFile(
    join(folder, 'pgbouncer.ini'),
    `[databases]
by_session = ${target} pool_mode=session pool_size=1
by_transaction = ${target} pool_mode=transaction pool_size=2
[pgbouncer]
unix_socket_dir = ${folder}
listen_port = ${PORT}
auth_type = scram-sha-256
auth_file = ${folder}/users
`,
  );
  // PgBouncer refuses to run as root.
  const asRoot = process.getuid() === 0;
  if (asRoot) await chmod(folder, 0o777);
  pooler = spawn('/usr/sbin/pgbouncer', [...(asRoot ? ['-u', 'nobody'] : []), join(folder, 'pgbouncer.ini')]);
  await new Promise((resolve, reject) => {
    const lines = [];
    createInterface(pooler.stderr).on('line', (line) =>
      line.includes('process up') ? resolve(line) : lines.push(line),
    );
    pooler.on('error', reject).on('close', () => reject(new Error(lines.join('\n'))));
  });
});
afterAll(async () => {
  if (pooler?.kill()) await once(pooler, 'exit');
  await gateway.stop();
  removeFolders();
});
beforeEach(async () => resetMeters(await gateway.connect(), folder));

async function connect(database: string) {
  const client = new pg.Client({ host: folder, port: PORT, user: 'tsgate', password: gateway.password, database });
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

const valueOfQuery = async (client, text) => (await client.query({ text, rowMode: 'array' })).rows[0][0];

test('with session pooling, the next client gets a clean connection', async () => {
  const view = `CREATE TEMP VIEW v USING tsfile OPTIONS (path "${folder}/meters-*/meters/*.tsfile")`;
  const pushed = async (client) => {
    expect(await valueOfQuery(client, 'SELECT count(*) FROM v')).toBe('4');
    return (await valueOfQuery(client, 'SELECT rows_sent FROM tsgate.scans ORDER BY id DESC LIMIT 1')) === '1';
  };
  const first = await connect('by_session');
  const backend = await valueOfQuery(first, 'SELECT pg_backend_pid()');
  await first.query(`SET tsgate.pushdown = off; ${view}`);
  expect(await pushed(first)).toBe(false);
  await first.end();

  const second = await connect('by_session');
  expect(await valueOfQuery(second, 'SELECT pg_backend_pid()')).toBe(backend);
  await second.query(view);
  expect(await pushed(second)).toBe(true);
});

test('with transaction pooling, more clients than connections read and write', async () => {
  const insert = 'INSERT INTO meters VALUES ($1, $2, $3, $4, $5, $6, $7)';
  await Promise.all(
    added.map(async (row) => {
      const client = await connect('by_transaction');
      for (const [values, end] of [
        [{ ...row, site: 'rolled back' }, 'ROLLBACK'],
        [row, 'COMMIT'],
      ]) {
        await client.query('BEGIN');
        await client.query(insert, Object.values(values));
        const own = await client.query('SELECT site FROM meters WHERE time = $1', [row.time]);
        expect(own.rows).toEqual([{ site: values.site }]);
        await client.query(end);
      }
    }),
  );
  expect(await contents(await connect('by_transaction'))).toEqual(all);
});
