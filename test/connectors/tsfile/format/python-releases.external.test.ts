/** Tests files that each release of PyPI's `tsfile` writes, in every type, encoding and compression that it offers. */
import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { inspectPath } from '../../../../connectors/tsfile/inspect.ts';
import { useSession } from '../mapping/session.ts';
import { lines, printedLines } from '../writer/other-readers.ts';
import { rowsIn } from './bytes.ts';

const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'tsgate');
const session = useSession();

/** For each release, the files into which it silently writes no values, and those that it garbles, which must be refused. */
const RELEASES = {
  '2.1.5': { empty: /^t\w+-TEXT-/, garbled: /(scattered|leading|middle|trailing)-nulls/ },
  '2.2.1': { empty: /^tree-(TEXT|BLOB|DATE|TIMESTAMP)-/, garbled: /(scattered|leading|middle|trailing)-nulls/ },
  '2.3.1': { empty: /^tree-(TEXT|BLOB|DATE|TIMESTAMP)-/ },
  '2.4.0': { garbled: /overflow/ },
  '2.5.0': {},
};

test.each(Object.entries(RELEASES))('tsfile %s', { timeout: 600_000 }, async (release, { empty, garbled }) => {
  const folder = await session.folder({});
  const script = join(import.meta.dirname, 'write-with-python.py');
  await promisify(execFile)(join(CACHE, 'python-tsfile/bin/python'), [script, folder], {
    env: { ...process.env, PYTHONPATH: join(CACHE, 'python-tsfile-releases', release), OPENBLAS_NUM_THREADS: '1' },
  });
  expect(readFileSync(join(folder, 'release'), 'utf8')).toBe(release);
  const names = readdirSync(folder).flatMap((name) => /(.*)\.json$/.exec(name)?.[1] ?? []);
  expect(names.length).toBeGreaterThan(60);
  for (const name of names) {
    const path = join(folder, `${name}.tsfile`);
    const { type, rows } = JSON.parse(readFileSync(join(folder, `${name}.json`), 'utf8'));
    const isGarbled = garbled?.test(name) === true && !empty?.test(name);
    expect((await inspectPath(path)).damaged, name).toBe(isGarbled);
    if (isGarbled) {
      await expect(rowsIn(path), name).rejects.toMatchObject({
        code: '0A000',
        detail: expect.stringContaining('Python'),
      });
      continue;
    }
    const read = (await rowsIn(path)).map(({ time, values }) => [time, values.v]);
    if (empty?.test(name)) {
      expect(
        read.filter(([, value]) => value !== null),
        name,
      ).toEqual([]);
      continue;
    }
    const types = ['INT64', type];
    expect(lines(types, read), name).toEqual(printedLines(types, rows));

    // Queries decode pages by another path than the library, and also rely on the statistics.
    const table = await session.map({ path });
    expect(printedLines(types, await session.rows(`SELECT time, v FROM ${table}`)), name).toEqual(
      printedLines(types, rows),
    );
    const from = 1_700_000_004_000;
    const times = rows.map(([time]) => Number(time)).filter((time) => time >= from);
    expect(await session.lines(`SELECT count(*), max(time) FROM ${table} WHERE time >= ${from}`), name).toEqual([
      `${times.length} ${times.length === 0 ? '-' : Math.max(...times)}`,
    ]);
  }
});
