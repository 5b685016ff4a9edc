/** A gateway with the same seeded rows in ordinary tables and in TsFiles. */
import { rowsOf } from '../../support/gateway.ts';
import { seeded } from '../suite/random.ts';
import { writingGateway } from '../writing/setting.ts';

export const START = Date.parse('2025-10-25T12:00Z');
export const MINUTE = 60_000;
export const iso = (time) => (time === null ? null : new Date(time).toISOString());

/**
 * `readings` and `heap` hold a counter that restarts, with NULLs and gaps, across the end of summer time in Berlin. Devices
 * share times, one has a single point, and one only NULLs. `events` has NULL keys, NULL times and repeated rows.
 */
export async function seriesGateway() {
  const setting = await writingGateway();
  const { client, create } = setting;
  const random = seeded(19);
  const readings = [{ device: 'single', time: START + 90 * MINUTE, v: 7 }];
  readings.push({ device: 'empty', time: START, v: null });
  for (const device of ['a', 'b', 'c']) {
    for (let minute = 10 * random.below(20), v = 0; minute < 2000; minute += random.chance(0.1) ? 240 : 10) {
      v = random.chance(0.1) ? random.below(5) : v + random.below(20);
      readings.push({ device, time: START + minute * MINUTE, v: random.chance(0.2) ? null : v });
    }
  }
  const events = Array.from({ length: 60 }, (_, id) => ({
    id,
    device: random.pick(['a', 'b', 'c', 'single', 'absent', null]),
    time: random.chance(0.1) ? null : START + 5 * (random.below(460) - 30) * MINUTE,
  }));
  const json = (rows) => [JSON.stringify(rows.map((row) => ({ ...row, time: iso(row.time) })))];
  await create('readings');
  await client.query(`SET TimeZone = 'UTC'; CREATE TABLE heap (time timestamptz, device text, v integer);
    CREATE TABLE events (id integer, device text, time timestamptz)`);
  await client.query(
    'INSERT INTO heap SELECT * FROM json_populate_recordset(NULL::heap, $1) ORDER BY md5(time::text)',
    json(readings),
  );
  await client.query('INSERT INTO events SELECT * FROM json_populate_recordset(NULL::events, $1)', json(events));
  // The three files overlap in time.
  for (const part of [2, 0, 1])
    await client.query(`INSERT INTO readings SELECT * FROM heap WHERE abs(hashtext(time::text) % 3) = ${part}`);

  /** A query's rows as sorted lines, with fractions rounded. */
  const lines = async (sql, values = undefined) =>
    (await rowsOf(client, sql, values))
      .map((row) =>
        row
          .map((value) => (/^-?[\d.]+(e.\d+)?$/.test(value) ? Number(Number(value).toPrecision(10)) : value))
          .join('|'),
      )
      .sort();
  const codeOf = (sql) =>
    client.query(sql).then(
      () => 'no error',
      ({ code }) => code,
    );
  return { ...setting, readings, events, lines, codeOf };
}
