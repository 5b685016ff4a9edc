/** With direct output the gateway formats values itself. These tests compare that with PostgreSQL on a heap copy. */
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { batchOf } from '#dist/columnar/index.js';
import { writeTsFile } from '#dist/connectors/tsfile/library.js';
import { defaultFields, valuesOfType, vectorTypes } from '../../connectors/tsfile/writer/samples.ts';
import { scansOf, startTestGateway, temporaryFolder } from '../../support/gateway.ts';
import { BIND_BINARY, execute, logIn, parse, query, SYNC } from './raw.ts';

const ROWS = 4000;
const YEAR_MS = 31_556_952_000n;
const years = (from: number, to: number) => fc.bigInt(BigInt(from - 1970) * YEAR_MS, BigInt(to - 1970) * YEAR_MS);
const times = fc.oneof(years(-4000, 290_000), years(-2, 2), years(1880, 2050), years(2023, 2025));
const decimals = fc.tuple(fc.integer(), fc.integer({ min: -30, max: 30 })).map(([n, e]) => Number(`${n}e${e}`));
const VALUES = {
  ...valuesOfType,
  TIMESTAMP: times,
  FLOAT: fc.oneof(valuesOfType.FLOAT, decimals.map(Math.fround)),
  DOUBLE: fc.oneof(valuesOfType.DOUBLE, decimals),
  TEXT: fc.oneof(valuesOfType.TEXT, fc.constantFrom('\\.', '\\N', ' a ', '\t\r\b\f\v\\', 'x;y')),
};

let gateway;
let owner;
beforeAll(async () => {
  const sorted = [...new Set(fc.sample(times, { seed: 1, numRuns: ROWS }))].sort((a, b) => Number(a - b));
  const columns = defaultFields.map(({ type }, seed) =>
    fc.sample(fc.option(VALUES[type], { freq: 20 }), { seed, numRuns: ROWS, unbiased: seed % 2 === 0 }),
  );
  const rows = sorted.map((time, row) => [time, ...columns.map((column) => column[row])]);
  const path = join(temporaryFolder(), 'a.tsfile');
  await writeTsFile(path, async (writer) => {
    const table = writer.table({ name: 'awkward', tags: ['tag'], fields: defaultFields });
    await table.device(['a "tag",\\']).end(batchOf(vectorTypes(defaultFields), rows));
  });
  gateway = await startTestGateway({ sources: [path] });
  owner = await gateway.connect();
  await owner.query('CREATE TABLE heap AS TABLE awkward');
});
afterAll(() => gateway.stop());

const FORMS = {
  text: (table) => [query(`SELECT * FROM ${table}`)],
  binary: (table) => [parse(`SELECT * FROM ${table}`), BIND_BINARY, execute(), SYNC],
  copy: (table) => [query(`COPY ${table} TO STDOUT`)],
  csv: (table) => [query(`COPY ${table} TO STDOUT (FORMAT csv, DELIMITER ';', NULL 'null')`)],
};

test.each([
  ...Object.keys(FORMS).map((form) => [form, 'UTC']),
  ...['Africa/Monrovia', 'Australia/Lord_Howe', 'America/New_York'].map((zone) => ['text', zone]),
])('%s in %s', async (form, zone) => {
  const raw = await logIn(gateway, { options: `-c TimeZone=${zone}` });
  const rowsFrom = async (table) =>
    (await raw.ask(...FORMS[form](table))).flatMap(({ type, body }) =>
      'DdE'.includes(type) ? body.toString('latin1') : [],
    );
  const expected = await rowsFrom('heap');
  let rows;
  const scans = await scansOf(owner, async () => {
    rows = await rowsFrom('awkward');
  });
  expect(scans.map(({ route }) => route)).toEqual(['direct']);
  const differing = expected.findIndex((row, i) => row !== rows[i]);
  expect([rows.length, rows[differing]]).toEqual([expected.length, expected[differing]]);
});
