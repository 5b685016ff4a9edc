/** Parquet and Arrow files from pyarrow, Polars and DuckDB go into TsFiles and come out unchanged. */
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { PYTHON } from '../../clients/tools.ts';
import { runCli, temporaryFolder } from '../../support/gateway.ts';

const cwd = temporaryFolder();
const peers = (action) =>
  execFileSync(PYTHON, ['-B', join(import.meta.dirname, 'peers.py'), action], { cwd, encoding: 'utf8' }).trim();

test('every type survives, and pandas, Polars and DuckDB read the result', { timeout: 180_000 }, async () => {
  const files = peers('write').split(' ');
  expect(await runCli(['import', ...files, 'series'], { cwd })).toMatchObject({ code: 0, stderr: '' });
  const columns = 'time, device, flag, small, int, big, single, double, price::numeric(30,2), day, note, raw';
  for (const output of ['out.parquet', 'out.arrow']) {
    const args = ['query', `SELECT ${columns} FROM series ORDER BY time`, 'series', '--output', output];
    expect(await runCli(args, { cwd })).toMatchObject({ code: 0, stderr: '' });
  }
  expect(peers('check')).toBe('6 readers agree');
});
