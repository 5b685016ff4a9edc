// biome-ignore-all lint/suspicious/noTemplateCurlyInString: an --init file writes its variables so
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readScript } from '../../../server/setup/script.ts';
import { decodeText } from '../../../server/text-file.ts';
import { runCli, temporaryFolder } from '../../support/gateway.ts';
import { writeCounts } from './lake.ts';

const TEXT = "-- café\nSELECT '北';\n";
const windows = `\uFEFF${TEXT.replaceAll('\n', '\r\n')}`;

test.each([
  ['UTF-8 with a mark and CRLF', Buffer.from(windows)],
  ['UTF-16', Buffer.from(windows, 'utf16le')],
  ['UTF-16, big-endian', Buffer.from(windows, 'utf16le').swap16()],
  ['UTF-16 without a mark', Buffer.from(TEXT, 'utf16le')],
  ['bare carriage returns', Buffer.from(TEXT.replaceAll('\n', '\r'))],
])('%s reads like a clean file', (_, bytes) => {
  expect(decodeText(bytes)).toBe(TEXT);
});

test('a legacy code page is named with its line', () => {
  expect(() => decodeText(Buffer.from("SELECT 1;\nSELECT 'é'", 'latin1'))).toThrow(/line 2 is not UTF-8/);
});

test('statements end only at their own semicolons', () => {
  const statements = [
    'SELECT \';\', ";" /* ; */ FROM t',
    'DO $x$ BEGIN NULL; END $x$',
    'CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT CASE WHEN true THEN 1 END; END',
    'CREATE VIEW v USING tsfile OPTIONS (path "a\\";b")',
  ];
  expect(readScript(`${statements.join(';;\n')} -- end`, {})).toEqual(
    statements.map((sql, i) => ({ line: i + 1, sql })),
  );
});

test('an unset variable is named with its line', () => {
  expect(() => readScript("SELECT 1;\nSELECT\n'${NONE}'", {})).toThrow(
    expect.objectContaining({ line: 3, message: 'environment variable NONE is not set' }),
  );
});

async function start(script: string | Buffer, sql: string, flags: string[] = [], env = {}) {
  const init = join(temporaryFolder(), 'init.sql');
  writeFileSync(init, script);
  return runCli(['query', sql, '--init', init, '--format', 'json', ...flags], { env });
}

test('a variable stays one value wherever it stands', async () => {
  const V = 'it\'s \\ "x" $$; DROP TABLE t; -- $&';
  const script = `CREATE TABLE t (v text, "\${V}" int);
    INSERT INTO t VALUES ('\${V}'), (E'\${V}'), (\${V}), ($$\${V}$$), ('$\${V}');
    DO $$ BEGIN INSERT INTO t VALUES ('\${V}'); END $$`;
  const { stdout } = await start(script, 'TABLE t', [], { V });
  expect(JSON.parse(stdout)).toEqual([V, V, V, V, '${V}', V].map((v) => ({ v, [V]: null })));
});

test('a failure names the line and stops the start', async () => {
  const { code, stdout, stderr } = await start('SELECT 1;\n\nSELECT\n  nothing;', 'SELECT 1');
  expect([code, stdout]).toEqual([1, '']);
  expect(stderr).toMatch(/init\.sql: line 4: column "nothing" does not exist \(SQLSTATE 42703\)/);
});

test('a pasted no-break space is named', async () => {
  expect((await start('CREATE\u00a0TABLE t ()', 'SELECT 1')).stderr).toMatch(/line 1: .*\nHINT: .*no-break/);
});

test('a file runs again over its catalog, but a changed definition is never passed over', async () => {
  const lake = temporaryFolder();
  await writeCounts(lake, {});
  const script = `\uFEFFCREATE FOREIGN TABLE counts () SERVER tsfile OPTIONS (path '\${LAKE}');
    CREATE SCHEMA lake; IMPORT FOREIGN SCHEMA "\${LAKE}" FROM SERVER tsfile INTO lake;
    CREATE VIEW sparked USING tsfile OPTIONS (path "\${LAKE}");
    CREATE SERVER plant FOREIGN DATA WRAPPER iotdb OPTIONS (urls '127.0.0.1:1');
    CREATE USER MAPPING FOR CURRENT_USER SERVER plant OPTIONS (user 'root', password 'root');
    BEGIN; CREATE ROLE ann; GRANT ann TO tsgate; GRANT ALL ON SCHEMA lake TO ann; COMMIT;
    SET ROLE ann; CREATE VIEW lake.hers AS SELECT 1 AS one;`.replaceAll('\n', '\r\n');
  const flags = ['--data-dir', temporaryFolder(), '--allow', lake];
  const sql = 'SELECT count(*)::int AS n FROM counts, lake.counts AS b, sparked, lake.hers';
  const run = (text: string) => start(Buffer.from(text, 'utf16le'), sql, flags, { LAKE: lake });
  for (const _ of [1, 2]) expect(await run(script)).toMatchObject({ stderr: '', stdout: '[\n  {"n":27}\n]\n' });
  const changed = await run(script.replace('1 AS one', '2 AS one'));
  expect(changed).toMatchObject({ code: 1, stderr: expect.stringMatching(/line 7: .*exists.*\nHINT: .*DROP/) });
});
