import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import pg from 'pg';
import { afterAll, beforeAll, expect } from 'vitest';
import { batchOf } from '../../../../connectors/tsfile/library.ts';
import { AS_TEXT, rowsOf, startTestGateway, temporaryFolder } from '../../../support/gateway.ts';
import { written } from '../format/bytes.ts';
import { parseCsv } from '../format/expected-rows.ts';

export const { escapeIdentifier: quoted, escapeLiteral: literal } = pg;

/** Builds a tree-model file. `devices` maps each device path to its fields (as `name TYPE`) followed by its rows. */
export function treeFile(devices: Record<string, unknown[]>, options = {}) {
  return written(async (writer) => {
    for (const [path, [declared, ...rows]] of Object.entries(devices)) {
      const fields = fieldsOf(declared);
      await writer.device(path, fields, options).end(batchOf(fields, rows));
    }
  });
}

/** Builds a file with one table. Each row lists the time, the tags and then the fields. */
export function tableFile(name: string, tags: string[], declared: string[], rows: unknown[][]) {
  const fields = fieldsOf(declared);
  const devices = new Map();
  for (const [time, ...cells] of rows) {
    const key = JSON.stringify(cells.slice(0, tags.length));
    devices.set(key, [...(devices.get(key) ?? []), [time, ...cells.slice(tags.length)]]);
  }
  return written(async (writer) => {
    const table = writer.table({ name, tags, fields });
    for (const [key, own] of devices) await table.device(JSON.parse(key)).end(batchOf(fields, own));
  });
}

/**
 * Makes a file look unsealed by cutting off its end. Without the closing magic string, a reader scans the chunk groups
 * and stops at the metadata index.
 */
export const unsealed = async (file: Promise<Buffer> | Buffer) => (await file).subarray(0, -20);

const fieldsOf = (declared) =>
  declared.map((field) => ({ name: field.slice(0, field.lastIndexOf(' ')), type: field.split(' ').at(-1) }));

export async function putFiles(folder: string, files: Record<string, unknown>) {
  mkdirSync(folder, { recursive: true });
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), await content);
  }
  return folder;
}

/**
 * Starts one gateway and connection for a test file. `prepare` may fill the working folder, and returns the gateway's
 * flags.
 */
export function useSession(prepare = async (_root: string) => ({})) {
  let count = 0;
  const session = {
    root: temporaryFolder(),
    gateway: undefined,
    client: undefined,
    /** Runs a query and returns its rows, with every value as text. */
    rows: (sql: string, values?: unknown[]) => rowsOf(session.client, sql, values),
    /** Runs a query and returns each row as one string, which keeps expected values short. */
    lines: async (sql: string) => (await session.rows(sql)).map((row) => row.map((cell) => cell ?? '-').join(' ')),
    folder: (files: Record<string, unknown>) => putFiles(join(session.root, `folder${count++}`), files),

    /**
     * Creates a foreign table and returns its name. Times are shown as raw integers unless the options say otherwise.
     */
    async map(options: Record<string, string | undefined>, columns = '') {
      const name = `t${count++}`;
      const given = Object.entries({ time_type: 'bigint', ...options }).filter(([, value]) => value !== undefined);
      const list = given.map(([key, value]) => `${quoted(key)} ${literal(value)}`).join(', ');
      await session.client.query(`CREATE FOREIGN TABLE ${name} (${columns}) SERVER tsfile OPTIONS (${list})`);
      return name;
    },

    /** Returns a foreign table's columns. `source` is a column's name in the files. */
    async columns(table: string) {
      const rows = await session.rows(
        `SELECT attname, format_type(atttypid, atttypmod),
           (SELECT option_value FROM pg_options_to_table(attfdwoptions) WHERE option_name = 'column_name')
         FROM pg_attribute WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum`,
        [table],
      );
      return rows.map(([name, type, source]) => ({ name, type, source: source ?? name }));
    },

    describe: async (table: string) =>
      (await session.columns(table)).map(({ name, type }) => `${name} ${type}`).join(', '),

    /** Runs `work` and returns the warnings that the client received meanwhile. */
    async warnings(work: () => Promise<unknown>) {
      session.client.notices.length = 0;
      await work();
      return session.client.notices.map(({ message }) => message);
    },

    /**
     * Runs a statement or function that must fail, and checks that the connection survives. Returns the error, with its
     * message, detail and hint joined as `text`.
     */
    async failure(work: string | (() => Promise<unknown>)) {
      const error = await (typeof work === 'string' ? session.rows(work) : work()).then(
        () => expect.unreachable('it did not fail'),
        (thrown) => thrown,
      );
      expect(await session.lines('SELECT 1')).toEqual(['1']);
      return { code: error.code, text: [error.message, error.detail, error.hint].filter(Boolean).join('\n') };
    },

    /**
     * Compares a table whose times are raw integers with a CSV file: columns by name, floats by value, and rows in any
     * order.
     */
    async expectCsv(table: string, csvPath: string, extent: 'all columns' | 'some columns' = 'all columns') {
      const [header, ...lines] = parseCsv(readFileSync(csvPath, 'utf8'));
      const columns = await session.columns(table);
      if (extent === 'all columns') expect(columns.map(({ source }) => source).sort()).toEqual([...header].sort());
      const places = columns.map(({ source }) => header.indexOf(source));
      const canonical = (rows) =>
        rows.map((row) => JSON.stringify(row.map((text, i) => floatText(text, columns[i].type)))).sort();
      const actual = canonical(await session.rows(`SELECT * FROM ${table}`));
      const wanted = canonical(lines.map((line) => places.map((place) => line[place])));
      const differing = wanted.findIndex((row, i) => row !== actual[i]);
      expect(actual[differing]).toBe(wanted[differing]);
      expect(actual.length).toBe(wanted.length);
    },
  };
  beforeAll(async () => {
    const { allow = [], ...flags } = await prepare(session.root);
    session.gateway = await startTestGateway({ cwd: session.root, allow: [session.root, ...allow], ...flags });
    session.client = await session.gateway.connect({ types: AS_TEXT, options: '-c timezone=UTC' });
  });
  afterAll(() => session.gateway?.stop());
  return session;
}

function floatText(text: string | null, type: string) {
  if (text === null || (type !== 'real' && type !== 'double precision')) return text;
  const value = type === 'real' ? Math.fround(Number(text)) : Number(text);
  return Object.is(value, -0) ? '-0' : String(value);
}
