/** ASOF joins against DuckDB, which runs the same SQL on the same rows. */
import { expect, test } from 'vitest';
import { PYTHON, run } from '../../clients/tools.ts';
import { iso, seriesGateway } from './data.ts';

const SCRIPT = `
import duckdb, json, sys
given = json.load(sys.stdin)
db = duckdb.connect()
db.execute("CREATE TABLE readings (time timestamp, device text, v int); CREATE TABLE events (id int, device text, time timestamp)")
db.executemany("INSERT INTO readings VALUES (?, ?, ?)", given["readings"])
db.executemany("INSERT INTO events VALUES (?, ?, ?)", given["events"])
show = lambda value: "" if value is None else f"{value}+00" if hasattr(value, "year") else str(value)
print(json.dumps([["|".join(map(show, row)) for row in db.execute(sql).fetchall()] for sql in given["queries"]]))`;

const { readings, events, lines } = await seriesGateway();

test('every kind of ASOF join gives the rows that DuckDB gives', { timeout: 60_000 }, async () => {
  const conditions = ['>=', '>', '<=', '<'].map((operator) => `ON a.device = b.device AND a.time ${operator} b.time`);
  const queries = ['events', 'readings'].flatMap((left) =>
    ['', 'LEFT'].flatMap((kind) =>
      [...conditions, 'USING (device, time)'].map((on) => `SELECT * FROM ${left} a ASOF ${kind} JOIN readings b ${on}`),
    ),
  );
  const input = JSON.stringify({
    readings: readings.map(({ time, device, v }) => [iso(time), device, v]),
    events: events.map(({ id, device, time }) => [id, device, iso(time)]),
    queries,
  });
  const answers = JSON.parse(await run(PYTHON, ['-c', SCRIPT], { input }));
  for (const [at, sql] of queries.entries()) expect(await lines(sql), sql).toEqual(answers[at].sort());
});
