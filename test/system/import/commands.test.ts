/** `tsgate import` and `tsgate query --output`, run as a user runs them. */
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openTsFile } from '#dist/connectors/tsfile/library.js';
import { runCli, temporaryFolder } from '../../support/gateway.ts';

const cwd = temporaryFolder();
const run = (...args) => runCli(args, { cwd });
writeFileSync(join(cwd, 'a.csv'), 'time,meter,v\n2024-01-01 00:00:00.000001,a\\b,1\n2024-01-02,"x,y",2\n');
writeFileSync(join(cwd, 'b.csv'), 'meter;v;time\na\\b;2,5;03.01.2024\n');

test('files are united by column name, keep their microseconds, and read back as an Arrow table', async () => {
  const { code, stdout, stderr } = await run('import', 'a.csv', 'b.csv', 'readings');
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout).toMatch(
    /precision us\n.*time.*\n +tag +meter +text\n +field +v +double precision\n.*\nimported 3 rows/,
  );
  const [name] = readdirSync(join(cwd, 'readings'), { recursive: true }).filter((name) => name.endsWith('.tsfile'));
  const file = await openTsFile(join(cwd, 'readings', name));
  const table = await file.arrow().finally(file.close);
  expect(table.schema.fields.map(String)).toEqual(['time: Timestamp<MICROSECOND, UTC>', 'meter: Utf8', 'v: Float64']);
  expect([...table.getChild('time').data[0].values.slice(0, 3)]).toEqual([
    1704067200000001n,
    1704240000000000n,
    1704153600000000n,
  ]);
  expect(table.toArray().map(({ meter, v }) => [meter, v])).toEqual([
    ['a\\b', 1],
    ['a\\b', 2.5],
    ['x,y', 2],
  ]);
});

test('a dry run, a collision and a value that PostgreSQL refuses store nothing', async () => {
  expect(await run('import', 'a.csv', 'nothing', '--dry-run')).toMatchObject({ code: 0 });
  expect((await run('import', 'a.csv', 'a.csv', 'nothing')).stderr).toMatch(/2 rows would overwrite.*--tags/s);
  expect((await run('import', 'b.csv', 'nothing', '--types', 'v=integer')).stderr).toMatch(
    /"b.csv", line 2, column "v".*22P02/,
  );
  expect(existsSync(join(cwd, 'nothing')) ? readdirSync(join(cwd, 'nothing')) : []).toEqual([]);
});

test('a query that fails midway leaves no file', async () => {
  const before = readdirSync(cwd);
  const { code, stderr } = await run(
    'query',
    "SELECT x::numeric FROM unnest('{1,NaN}'::text[]) x",
    'readings',
    '--output',
    'out.parquet',
  );
  expect([code, stderr]).toEqual([1, expect.stringMatching(/cannot write "NaN" of column "x".*22003/)]);
  expect(readdirSync(cwd)).toEqual(before);
});
