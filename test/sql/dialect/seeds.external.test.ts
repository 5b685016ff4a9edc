/** The examples of the Spark connectors' own manuals, on files that the official writers made. */
import { expect, test } from 'vitest';
import { sharedPath } from '../../support/shared.ts';
import { DELTA, WIDE } from './connection.ts';
import { setUp } from './setup.ts';

const files = sharedPath('tsfile/files');
const db = await (await setUp(files)).connect();

test('the wide and the narrow table', async () => {
  const view = `CREATE OR REPLACE TEMPORARY VIEW v USING ${WIDE} OPTIONS(path "${files}/seed-wide/data.tsfile"`;
  await db.run(`${view})`);
  expect((await db.columns('v')).replaceAll('root.ln.', '')).toBe(
    'time bigint, wf01.wt01.status boolean, wf01.wt01.temperature real, wf02.wt02.hardware text, wf02.wt02.status boolean',
  );
  const wide = ['1|t|2.2||t', '2||2.2|aaa|f', '3|t|2.1||', '4|||bbb|t', '5|f|||', '6|||ccc|'];
  expect(await db.rows('SELECT * FROM v ORDER BY time')).toEqual(wide);
  expect(await db.rows('SELECT * FROM v WHERE `root.ln.wf01.wt01.temperature` > 2.15')).toEqual(wide.slice(0, 2));

  await db.run(`${view}, form "narrow_form")`);
  expect(await db.columns('v')).toBe('time bigint, device_name text, hardware text, status boolean, temperature real');
  expect(await db.rows('SELECT * FROM v ORDER BY device_name, time')).toEqual([
    ...['1|%||t|2.2', '2|%|||2.2', '3|%||t|2.1', '5|%||f|'].map((row) => row.replace('%', 'root.ln.wf01.wt01')),
    ...['1|%||t|', '2|%|aaa|f|', '4|%|bbb|t|', '6|%|ccc||'].map((row) => row.replace('%', 'root.ln.wf02.wt02')),
  ]);
});

test.each(['seed-turbine', 'seed-turbine-0.4'])('%s, with a column for each level of the path', async (name) => {
  await db.run(`create or replace temporary view t using ${DELTA}
    options(path = "${files}/${name}/data.tsfile", delta_object_name = "root.device.turbine")`);
  const where = "turbine = 'turbine1' AND device = 'car' AND time < 10";
  expect(await db.rows(`SELECT time, sensor_1, sensor_2, sensor_3 FROM t WHERE ${where} ORDER BY time`)).toEqual(
    '1|1.2|20| 2||20|50 3|1.4|21| 4||20|51 5|1.1|| 6|||52 7|1.8|| 8|||53'.split(' '),
  );
  expect(await db.rows("SELECT * FROM t WHERE device = 'turbine1'")).toEqual([]);
});
