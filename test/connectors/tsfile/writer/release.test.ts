/** Tests that folders written by earlier releases can still be read, written to and compacted. */
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { inspectPath } from '../../../../connectors/tsfile/inspect.ts';
import { compactFolder } from '../../../../connectors/tsfile/store/index.ts';
import { projectRoot } from '../../../support/shared.ts';
import { copyIn, linesOf, startWritingGateway, type WritingGateway } from './support.ts';

const FILES = join(projectRoot, 'test/fixtures/release/files');
const cases = readdirSync(FILES, { recursive: true }).flatMap((name) => /^(.*)\.csv$/.exec(String(name))?.[1] ?? []);

let w: WritingGateway;
beforeAll(async () => {
  w = await startWritingGateway();
});
afterAll(() => w.gateway.stop());

test.each(cases)('%s', async (name) => {
  const table = `release_${name.replaceAll(/\W/g, '_')}`;
  const folder = join(w.folder, table);
  cpSync(join(FILES, name), folder, { recursive: true });
  expect(await inspectPath(folder, {})).toMatchObject({ damaged: false });
  await w.create(table, '');
  await w.client.query(`CREATE TABLE ${table}_expected (LIKE ${table})`);
  const csv = readFileSync(join(FILES, `${name}.csv`));
  await copyIn(w.client, `COPY ${table}_expected FROM STDIN (FORMAT csv, HEADER match)`, csv);
  expect(await linesOf(w.client, table)).toEqual(await linesOf(w.client, `${table}_expected`));

  await w.client.query(`WITH changed AS (UPDATE ${table}_expected SET b_int = 99 WHERE a_ok RETURNING *)
    INSERT INTO ${table} TABLE changed`);
  expect(await compactFolder(folder)).toMatchObject({ filesAfter: 1 });
  expect(await linesOf(w.client, table)).toEqual(await linesOf(w.client, `${table}_expected`));
});
