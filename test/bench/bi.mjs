/**
 * `node test/bench/bi.mjs [--data FOLDER] [shapes] [overhead]`: what BI tools send, on 10 million rows, with pushdown and
 * without; and what the gateway adds to a statement. With `--data` the files that it makes are kept for the next run.
 */
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { MAIN_SET } from './run/data.mjs';
import { writeMeters } from './run/meters.mjs';
import { checkAgreement, linesOf, readQueries } from './run/queries.mjs';
import { fastest, figure, printTable, progress, quantile, timed } from './run/report.mjs';
import { startGateway, startPostgres, using } from './run/servers.mjs';

const RUNS = 5;
const ROUNDS = 400;

const run = (client, text, values) =>
  timed(async () => [await client.query({ text, values, rowMode: 'array' })].flat().at(-1));

async function shapes(on, off) {
  const table = [];
  for (const { name, sql } of readQueries('../bi/shapes.sql')) {
    progress(name);
    const [[last]] = (await run(on, 'SELECT coalesce(max(id), 0) FROM tsgate.scans')).rows;
    await run(on, sql);
    const [[sent]] = (await run(on, 'SELECT sum(rows_sent) FROM tsgate.scans WHERE id > $1', [last])).rows;
    const pushed = await fastest(RUNS, () => run(on, sql));
    const plain = await run(off, sql);
    checkAgreement({ name, sql }, linesOf(pushed.rows), 'a plain scan', linesOf(plain.rows));
    table.push([name, ...[pushed.rows.length, Number(sent), pushed.ms, plain.ms, plain.ms / pushed.ms].map(figure)]);
  }
  const head = ['Shape', 'Rows of the answer', 'Rows from the source', 'Pushed, ms', 'Off, ms', 'Times faster'];
  printTable('BI shapes on 10 million rows', head, table, 'The answers agree.');
}

/**
 * These statements read no source, so plain PostgreSQL can run them too. `N` stands for a number that changes each run.
 */
const STATEMENTS = [
  ['`SELECT 1`', 'SELECT 1'],
  ['A look-up, new text each time', 'SELECT owner FROM owners WHERE id = N'],
  ['A look-up, with a parameter', 'SELECT owner FROM owners WHERE id = $1'],
  ['A catalog query, new text each time', 'SELECT relname, format_type(reltype, NULL) FROM pg_class WHERE oid = N'],
  ['An aggregate, the same text', "SELECT date_trunc('day', since), count(*) FROM owners GROUP BY 1"],
  ['An aggregate, new text each time', "SELECT date_trunc('day', since), count(*) FROM owners WHERE id < N GROUP BY 1"],
  ['An insert, new text each time', "INSERT INTO notes VALUES (N, 'text')"],
];

async function overhead(on, off) {
  const table = [];
  await using(startPostgres(), async ({ client: bare }) => {
    for (const client of [on, bare]) {
      await client.query(`CREATE TABLE notes (id integer, note text);
        CREATE TABLE owners AS SELECT id, 'ann' AS owner, now() AS since FROM generate_series(1, 10) AS id`);
    }
    for (const [name, sql] of STATEMENTS) {
      const times = [[], [], []];
      for (let round = 0; round < ROUNDS; round++) {
        for (const [side, client] of [on, off, bare].entries()) {
          const values = sql.includes('$1') ? [round] : undefined;
          times[side].push((await run(client, sql.replace(/\bN\b/, round), values)).ms);
        }
      }
      const medians = times.map((all) => quantile(all, 0.5));
      table.push([name, ...[...medians, medians[0] - medians[2]].map(figure)]);
    }
  });
  const head = ['Statement', 'tsgate', 'Pushdown off', 'PostgreSQL alone', 'Added'];
  printTable('Statements that are not rewritten, median ms', head, table);
}

const SECTIONS = { overhead, shapes };
const { values, positionals } = parseArgs({ options: { data: { type: 'string' } }, allowPositionals: true });
const root = values.data ?? mkdtempSync(join(tmpdir(), 'tsgate-bench-'));
if (values.data === undefined) process.once('exit', () => rmSync(root, { recursive: true, force: true }));
const folder = join(root, 'meters');
if (!existsSync(folder)) await writeMeters(folder, MAIN_SET);

await using(startGateway(folder), async ({ client, connect }) => {
  const off = await connect('-c tsgate.pushdown=off');
  for (const [name, section] of Object.entries(SECTIONS)) {
    if (positionals.length === 0 || positionals.includes(name)) await section(client, off);
  }
});
