/** Compares what the library reads with a CSV in PostgreSQL's conventions, by value and in any order. */
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { openTsFile } from '../../../../connectors/tsfile/library.ts';

/** Parses CSV text. As in PostgreSQL, an unquoted empty field is null. */
export function parseCsv(text: string) {
  const rows = [[]];
  for (const [, quoted, bare, end] of text.matchAll(/(?:"([^"]*(?:""[^"]*)*)"|([^",\n]*))(,|\n)/gy)) {
    rows.at(-1).push(quoted?.replaceAll('""', '"') ?? (bare || null));
    if (end === '\n') rows.push([]);
  }
  return rows.slice(0, -1);
}

const numberText = (value: number) => (Object.is(value, -0) ? '-0' : String(value));

function actualText(value, type) {
  if (value === null || value === undefined) return null;
  if (type === 'DATE') return new Date(value * 86_400_000).toISOString().slice(0, 10);
  if (typeof value === 'boolean') return value ? 't' : 'f';
  if (value instanceof Uint8Array) return `\\x${Buffer.from(value).toString('hex')}`;
  return typeof value === 'number' ? numberText(value) : String(value);
}

function expectedText(text, types) {
  if (text === null || !(types?.has('FLOAT') || types?.has('DOUBLE'))) return text;
  return numberText(types.has('DOUBLE') ? Number(text) : Math.fround(Number(text)));
}

/**
 * Reads files through the library, and returns the rows as text by column name, with each column's types. A `table` of
 * null selects the tree model.
 */
export async function readAsText(paths: string[], table: string | null, options = {}) {
  const rows = [];
  const types = new Map<string, Set<string>>();
  for (const path of paths) {
    const file = await openTsFile(path, options);
    try {
      const typesOf = new Map();
      for (const device of file.devices.filter((device) => device.table === table)) {
        const series = await file.series(device);
        typesOf.set(device.key, new Map(series.map(({ name, type }) => [name, type])));
        for (const { name, type } of series) types.set(name, (types.get(name) ?? new Set()).add(type));
      }
      for await (const { device, time, values } of file.rows({ devices: (device) => device.table === table })) {
        const cells = Object.entries(values).map(([name, value]) => [
          name,
          actualText(value, typesOf.get(device.key).get(name)),
        ]);
        const own = table === null ? { device_name: device.key } : {};
        rows.push({ device, time, cells: { ...own, ...Object.fromEntries(cells) } });
      }
    } finally {
      await file.close();
    }
  }
  return { rows, types };
}

export function expectRows({ rows, types }, csvPath: string, ignored: string[] = []) {
  const [header, ...lines] = parseCsv(readFileSync(csvPath, 'utf8'));
  const names = header.slice(1);
  const extra = new Set(rows.flatMap(({ cells }) => Object.keys(cells).filter((name) => cells[name] !== null)));
  for (const name of [...names, ...ignored]) extra.delete(name);
  expect([...extra]).toEqual([]);
  const actual = rows.map(({ time, cells }) =>
    JSON.stringify([String(time), ...names.map((name) => cells[name] ?? null)]),
  );
  const wanted = lines.map((line) =>
    JSON.stringify(line.map((text, i) => expectedText(text, i > 0 ? types.get(header[i]) : undefined))),
  );
  actual.sort();
  wanted.sort();
  // Only the first differing row is compared, because a diff of thousands of rows is slow to compute and to read.
  const differing = wanted.findIndex((row, i) => row !== actual[i]);
  expect(actual[differing]).toBe(wanted[differing]);
  expect(actual.length).toBe(wanted.length);
}
