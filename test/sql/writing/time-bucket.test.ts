/** time_bucket against an oracle that walks a zone's clocks minute by minute, with Node's own zone data. */
import { expect, test } from 'vitest';
import { rowsOf } from '../../support/gateway.ts';
import { writingGateway } from './setting.ts';

const { client, create } = await writingGateway();
const MINUTE = 60_000;
const DAY = 1440;

/** The instants at which clocks changed: at night, at midnight, a minute after it, by half an hour and by a whole day. */
const CHANGES = [
  ['Europe/Berlin', '2025-10-26T01:00Z'],
  ['Europe/Berlin', '2025-03-30T01:00Z'],
  ['America/Havana', '2023-11-05T05:00Z'],
  ['America/Sao_Paulo', '2017-10-15T03:00Z'],
  ['America/Sao_Paulo', '2018-02-18T02:00Z'],
  ['America/St_Johns', '2006-10-29T02:31Z'],
  ['Australia/Lord_Howe', '2024-04-06T15:00Z'],
  ['Australia/Lord_Howe', '2024-10-05T15:30Z'],
  ['Pacific/Apia', '2011-12-30T10:00Z'],
];
const SHAPES = [
  [15, 0],
  [45, 0],
  [60, 0],
  [60, 20],
  [120, 0],
  [360, 150],
  [DAY, 0],
  [DAY, 150],
  [2 * DAY, 0],
];

test.each(CHANGES)('buckets in %s around %s', async (zone, change) => {
  const clock = new Intl.DateTimeFormat('sv', { timeZone: zone, dateStyle: 'short', timeStyle: 'short' });
  const first = Date.parse(change) / MINUTE - 4 * DAY;
  const local = Array.from(
    { length: 5 * DAY },
    (_, i) => (Date.parse(`${clock.format((first + i) * MINUTE)}Z`) - Date.UTC(2000, 0, 3)) / MINUTE,
  );
  const samples = Array.from({ length: 120 }, (_, i) => 4 * DAY - 300 + 10 * i);
  const times = samples.map((i) => new Date((first + i) * MINUTE));
  const table = `t${first}`;
  await create(table);
  await client.query(`INSERT INTO ${table} SELECT unnest($1::timestamptz[]), 'a', 1`, [times]);
  for (const [width, offset] of SHAPES) {
    const bucketOf = (i: number) => Math.floor((local[i] - offset) / width);
    const expected = samples.map((i) => {
      if (width >= DAY) return first + local.findIndex((_, j) => bucketOf(j) >= bucketOf(i));
      let start = i;
      while (bucketOf(start - 1) === bucketOf(i) && (local[start] - offset) % width !== 0) start--;
      return first + start;
    });
    const call = `time_bucket('${width} minutes', time, '${zone}', "offset" => '${offset} minutes')`;
    const minutes = `extract(epoch FROM ${call})::bigint / 60`;
    const plain = await rowsOf(client, `SELECT ${minutes} FROM unnest($1::timestamptz[]) AS time`, [times]);
    expect(plain.flat().map(Number), call).toEqual(expected);
    const grouped = await rowsOf(client, `SELECT ${minutes}, count(*) FROM ${table} GROUP BY ${call} ORDER BY 1`);
    expect(
      grouped.flatMap(([start, count]) => Array(Number(count)).fill(Number(start))),
      call,
    ).toEqual(expected.sort());
  }
});

test('a time lies inside its bucket with an offset of months, and in a session whose zone is spelled UTC-8', async () => {
  await client.query(`SET TIME ZONE 'UTC-8'`);
  const outside = await rowsOf(
    client,
    `SELECT t, width, shift FROM generate_series(timestamptz '2024-01-25Z', '2024-04-05Z', '7 hours') t,
      unnest('{1 hour, 1 day, 1 week}'::interval[]) width, unnest('{1 month, 1 month 1 day, -1 month 3 hours}'::interval[]) shift,
      unnest(ARRAY[time_bucket(width, t, shift), time_bucket(width, t::timestamp, shift)::timestamptz,
        time_bucket(width, t, 'Asia/Kathmandu', "offset" => shift)]) b
    WHERE NOT (b <= t AND t < b + width)`,
  );
  expect(outside).toEqual([]);
  const months = `SELECT time_bucket('1 month', timestamptz '2024-03-31 20:00Z'), time_bucket('1 year', timestamptz '2024-03-31Z', interval '3 months')`;
  expect(await rowsOf(client, months)).toEqual([['2024-03-01 08:00:00+08', '2023-04-01 08:00:00+08']]);
});
