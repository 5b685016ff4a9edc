/** The actions that the soak test's clients perform. Each action checks its own result, and throws if it is wrong. */
import { deepStrictEqual } from 'node:assert';
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type pg from 'pg';
import type { WriteHistory } from './write-history.ts';

export interface ActionContext {
  client: pg.Client;
  /** The client's name, which is also the device name in the rows that the client writes. */
  name: string;
  /** The schema of the source that this action uses, which is named after the source. */
  schema: string;
  history: WriteHistory;
  /** Returns a random integer from 0 up to but excluding `limit`. */
  below(limit: number): number;
}

const DEVICES = 10;
const ROWS = 5000;
const CANCEL_REQUEST = 80877102;
const valueAt = (device: number, second: number) => (device * 7919 + second * 31) % 1000;

export const fillFixed = (schema: string) => `INSERT INTO ${schema}.fixed
  SELECT to_timestamp(s), 'd' || d, (d * 7919 + s * 31) % 1000
  FROM generate_series(0, ${DEVICES - 1}) AS d, generate_series(0, ${ROWS - 1}) AS s`;

async function numbers(client: pg.Client, text: string, values?: unknown[]) {
  return (await client.query({ text, values, rowMode: 'array' })).rows.map((row) => row.map(Number));
}

async function readRange({ client, schema, below }: ActionContext, length: number) {
  const [device, from] = [below(DEVICES), below(ROWS - length)];
  // Short and long reads use different SQL text, because the front remembers which statements returned few rows.
  const sql = `SELECT time, value AS v${length} FROM ${schema}.fixed
    WHERE device = $1 AND time >= to_timestamp($2) AND time < to_timestamp($3) ORDER BY time`;
  const expected = Array.from({ length }, (_, i) => [1000 * (from + i), valueAt(device, from + i)]);
  deepStrictEqual(await numbers(client, sql, [`d${device}`, from, from + length]), expected);
}

async function aggregate({ client, schema, below }: ActionContext) {
  const [device, least] = [below(DEVICES), below(900)];
  // The source takes the first two conditions, and the evaluator the third.
  const sql = `SELECT date_trunc('hour', time, 'UTC'), count(*), sum(value) FROM ${schema}.fixed
    WHERE device = 'd${device}' AND value >= ${least} ${least % 2 ? 'AND value % 2 < 2' : ''} GROUP BY 1 ORDER BY 1`;
  const expected = [0, 3_600_000].map((hour) => [hour, 0, 0]);
  for (let second = 0; second < ROWS; second++) {
    const [value, group] = [valueAt(device, second), expected[Math.floor(second / 3600)]];
    if (value >= least) group.splice(1, 2, group[1] + 1, group[2] + value);
  }
  deepStrictEqual(await numbers(client, sql), expected);
}

export async function readOwn({ client, name, schema, history }: ActionContext) {
  const rows = await numbers(client, `SELECT time, value FROM ${schema}.log WHERE device = $1`, [name]);
  for (const [time, value] of rows) deepStrictEqual(time, 1000 * value);
  history.check(rows.map(([, value]) => value));
}

async function beginWriting({ client, name, schema, history, below }: ActionContext) {
  const values = history.take(1 + below(20));
  await client.query('BEGIN');
  const sql = `INSERT INTO ${schema}.log SELECT to_timestamp(v), $1, v FROM unnest($2::bigint[]) AS v`;
  await client.query(sql, [name, values]);
  return values;
}

async function commit(context: ActionContext) {
  await context.history.commit(await beginWriting(context), () => context.client.query('COMMIT'));
}

async function rollBack(context: ActionContext) {
  await beginWriting(context);
  await context.client.query('ROLLBACK');
}

/** Starts a query that would keep its scan open for 8 minutes. */
const endless = ({ client, schema }: ActionContext) =>
  client.query(`SELECT value, pg_sleep(0.01) FROM ${schema}.fixed`);

async function cancel(context: ActionContext) {
  const { host, port, processID, secretKey } = context.client;
  const request = Buffer.alloc(16);
  for (const [i, word] of [16, CANCEL_REQUEST, processID, secretKey].entries()) request.writeInt32BE(word, 4 * i);
  let failure: { code?: string } | undefined;
  const ended = endless(context).catch((error) => {
    failure = error;
  });
  // As in PostgreSQL, a cancel request that arrives before its statement has no effect, so it is repeated.
  for (let tries = 0; tries < 100; tries++) {
    await Promise.race([ended, sleep(context.below(300) + 100 * tries)]);
    if (failure !== undefined) break;
    await once(connect(port, host).end(request).resume(), 'close');
    await Promise.race([ended, sleep(1000)]);
  }
  if (failure?.code !== '57014') throw failure ?? new Error('a statement could not be cancelled');
}

/** Drops the connection abruptly, in the middle of a scan and of a transaction that has written rows. */
async function disconnect(context: ActionContext) {
  await beginWriting(context);
  const ended = endless(context).catch(() => {});
  await sleep(context.below(300));
  context.client.connection.stream.destroy();
  await ended;
}

/** Counts and sums the rows of `fixed` that pass a test, as the heavy statements below do in SQL. */
function totalsWhere(passes: (device: number, second: number) => boolean) {
  const totals = [0, 0];
  for (let device = 0; device < DEVICES; device++) {
    for (let second = 0; second < ROWS; second++) {
      if (passes(device, second)) totals.splice(0, 2, totals[0] + 1, totals[1] + valueAt(device, second));
    }
  }
  return [totals];
}

const totals = (schema: string, condition: string) =>
  `SELECT count(*), coalesce(sum(value), 0) FROM ${schema}.fixed WHERE ${condition}`;

async function manyPairs({ client, schema, below }: ActionContext) {
  const pairs = new Set(Array.from({ length: 1000 }, () => `('d${below(DEVICES)}', ${below(1000)})`));
  const expected = totalsWhere((device, second) => pairs.has(`('d${device}', ${valueAt(device, second)})`));
  deepStrictEqual(await numbers(client, totals(schema, `(device, value) IN (${[...pairs]})`)), expected);
}

async function manyRanges({ client, schema, below }: ActionContext) {
  const first = below(400);
  const literal = (second: number) => `'${new Date(1000 * second).toISOString()}'`;
  const ranges = Array.from(
    { length: 900 },
    (_, i) => `time BETWEEN ${literal(first + 5 * i)} AND ${literal(first + 5 * i + 1)}`,
  );
  const expected = totalsWhere((_, second) => second >= first && second < first + 4500 && (second - first) % 5 < 2);
  deepStrictEqual(await numbers(client, totals(schema, ranges.join(' OR '))), expected);
}

async function longArray({ client, schema, below }: ActionContext) {
  const step = 2 + below(9);
  const values = Array.from({ length: 100_000 }, (_, i) => step * i);
  const expected = totalsWhere((device, second) => valueAt(device, second) % step === 0);
  deepStrictEqual(await numbers(client, totals(schema, 'value = ANY ($1)'), [`{${values}}`]), expected);
}

async function manyGroups({ client, schema }: ActionContext) {
  const groups = `SELECT sum(value) AS total FROM ${schema}.fixed GROUP BY device, time`;
  deepStrictEqual(
    await numbers(client, `SELECT count(*), sum(total) FROM (${groups}) g`),
    totalsWhere(() => true),
  );
}

/** The actions by name, each with its weight: how many of about 100 random choices pick it on average. */
export const ACTIONS: Record<string, [number, (context: ActionContext) => Promise<void>]> = {
  'Short reads': [25, (context) => readRange(context, 100)],
  'Long reads': [5, (context) => readRange(context, 3000)],
  Aggregates: [15, aggregate],
  'Reads of own writes': [15, readOwn],
  Commits: [20, commit],
  Rollbacks: [5, rollBack],
  Cancels: [10, cancel],
  'Dropped connections': [5, disconnect],
  'Lists of 1,000 pairs': [1, manyPairs],
  'ORs of 900 ranges': [1, manyRanges],
  'Arrays of 100,000 values': [1, longArray],
  'Aggregates with 50,000 groups': [1, manyGroups],
};
