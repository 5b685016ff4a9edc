/**
 * Runs the official TsFile readers. Each returns sorted lines of JSON, in the same form that `lines` produces for our
 * own rows.
 */
import { execFile } from 'node:child_process';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { sharedPath } from '../../../support/shared.ts';

const run = async (command: string, args: string[]) =>
  (await promisify(execFile)(command, args, { maxBuffer: 1 << 28 })).stdout;

function show(type: string, value): string | null {
  if (value === null) return null;
  if (type === 'BOOLEAN') return value ? 't' : 'f';
  if (type === 'DATE') return new Date(value * 86_400_000).toISOString().slice(0, 10);
  if (type === 'BLOB') return `\\x${Buffer.from(value).toString('hex')}`;
  return Object.is(value, -0) ? '-0' : String(value);
}

export const lines = (types: string[], rows) =>
  rows.map((row) => JSON.stringify(row.map((value, i) => show(types[i], value)))).sort();

/**
 * Normalises the rows that an official reader printed. Only floats are reformatted, because each reader prints them
 * differently.
 */
export function printedLines(types: string[], rows: (string | null)[][]) {
  const cell = (text: string | null, i: number) => {
    if (text === null || !['FLOAT', 'DOUBLE'].includes(types[i])) return text;
    return show(types[i], types[i] === 'FLOAT' ? Math.fround(Number(text)) : Number(text));
  };
  return rows.map((row) => JSON.stringify(row.map(cell))).sort();
}

export async function readWithJava(command: 'dump' | 'query', path: string, types: string[]) {
  const csv = await run(sharedPath('tsfile/oracle/run'), [command, path]);
  const rows: (string | null)[][] = [[]];
  for (const [, quoted, bare, end] of csv.matchAll(/(?:"((?:[^"]|"")*)"|([^,\n]*))([,\n])/g)) {
    rows.at(-1).push(quoted?.replaceAll('""', '"') ?? (bare || null));
    if (end === '\n') rows.push([]);
  }
  return printedLines(types, rows.slice(1, -1));
}

export async function readWithPython(path: string, types: string[], device: string[] = []) {
  const python = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'tsgate/python-tsfile/bin/python');
  return printedLines(types, JSON.parse(await run(python, [join(import.meta.dirname, 'dump.py'), path, ...device])));
}
