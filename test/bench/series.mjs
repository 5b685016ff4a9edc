/**
 * `node test/bench/series.mjs [--data FOLDER]`: gap filling, counters and ASOF joins on the set `trucks`, each beside the
 * query or the program that it is compared with. With `--data` the files that it makes are kept for the next run.
 */
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { Data } from './run/data.mjs';
import { checkAgreement, linesOf, readAnswer } from './run/queries.mjs';
import { figure, printTable, progress } from './run/report.mjs';
import { startGateway, using } from './run/servers.mjs';

/** Rows for the set's 400 trucks, spread over its three days. */
const spread = (table, rows) => `CREATE TABLE ${table} AS
  SELECT 'truck_' || n % 400 AS name, timestamptz '2024-01-01 00:00:00+00' + interval '1 second' * (n * 7919 % 259200) AS time,
    n % 90 AS speed
  FROM generate_series(1, ${rows}) AS numbers (n)`;
const hourly = (bucket, value) => `SELECT name, ${bucket}('1 hour', time), ${value} FROM readings
  WHERE time >= '2024-01-01Z' AND time < '2024-01-04Z' GROUP BY 1, 2`;
const daily = (value) => `SELECT name, time_bucket('1 day', time), ${value} FROM readings GROUP BY 1, 2`;

/** A name, a query, and the query to compare it with. Without that, DuckDB runs the same query. */
const MEASUREMENTS = [
  [
    'Hourly gap filling, against none',
    hourly('time_bucket_gapfill', 'locf(avg(velocity))'),
    hourly('time_bucket', 'avg(velocity)'),
  ],
  [
    '`counter_increase` by device and day, against `avg`',
    daily('counter_increase(odometer, time)'),
    daily('avg(odometer)'),
  ],
  [
    '1,000 events as of the readings, against DuckDB',
    'SELECT count(r.time), sum(r.velocity) FROM events e ASOF LEFT JOIN readings r USING (name, time)',
  ],
  [
    'All readings as of 10,000 setpoints, against DuckDB',
    'SELECT s.speed, count(*), avg(r.velocity) FROM readings r ASOF JOIN setpoints s USING (name, time) GROUP BY 1',
  ],
];

/** The fastest of up to five runs, which stop once five seconds are spent. */
async function best(work) {
  const runs = [];
  while (runs.length < 5 && runs.reduce((sum, { ms }) => sum + ms, 0) < 5000) runs.push(await work());
  return runs.toSorted((a, b) => a.ms - b.ms)[0];
}

const { values } = parseArgs({ options: { data: { type: 'string' } } });
const scratch = mkdtempSync(join(tmpdir(), 'tsgate-bench-'));
const data = new Data(resolve(values.data ?? scratch));
try {
  await using(data.duckdb('trucks'), async (duckDb) =>
    using(startGateway(await data.tsfiles('trucks')), async (gateway) => {
      for (const sql of [spread('events', 1000), spread('setpoints', 10_000)])
        await Promise.all([gateway.query(sql), duckDb.query(sql)]);
      await gateway.query('ANALYZE events, setpoints');
      const table = [];
      for (const [name, sql, baseline] of MEASUREMENTS) {
        const answer = join(scratch, 'answer');
        const theirs = await best(() => (baseline ? gateway.query(baseline) : duckDb.query(sql, answer)));
        const ours = await best(() => gateway.query(sql));
        if (!baseline) checkAgreement({ name, sql }, linesOf(ours.rows), 'DuckDB', readAnswer(answer));
        table.push([name, figure(ours.ms), figure(theirs.ms), figure(ours.ms / theirs.ms)]);
        progress(table.at(-1).join('; '));
      }
      printTable('Time-series SQL', ['Query', 'ms', 'Compared with, ms', 'Ratio'], table);
    }),
  );
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
