import { FIELDS, type Row, TAGS } from './data.ts';

/** Inserts the rows with one statement, into a heap table or a foreign table that has the suite's columns. */
export async function insertRows(client, table: string, rows: readonly Row[]): Promise<void> {
  const columns = [{ name: 'time', sql: 'timestamptz' }, ...TAGS.map((name) => ({ name, sql: 'text' })), ...FIELDS];
  const text = (name: string, value) =>
    name === 'time' ? new Date(value).toISOString() : Object.is(value, -0) ? '-0' : (value?.toString() ?? null);
  await client.query(
    `INSERT INTO ${table} (${columns.map(({ name }) => `"${name}"`).join(', ')})
     SELECT * FROM unnest(${columns.map(({ sql }, at) => `$${at + 1}::${sql}[]`).join(', ')})`,
    columns.map(({ name }) => rows.map((row) => text(name, row[name]))),
  );
}
