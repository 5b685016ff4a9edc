/** Writes the rows of input files in the text format of COPY. */
import type { Cell, Chunk, InputFile } from './input.ts';
import { cellsOf, type ImportPlan } from './plan.ts';

const ESCAPES: Readonly<Record<string, string>> = { '\\': '\\\\', '\t': '\\t', '\n': '\\n', '\r': '\\r' };
const NEEDS_ESCAPE = /[\\\t\n\r]/;

/**
 * Makes a function that prints a time, given in nanoseconds since 1970, as UTC text. The function caches the last date
 * that it printed, because consecutive rows usually share it.
 */
export function timeSpeller(): (time: bigint) => string {
  let [day, date] = [Number.NaN, ''];
  const two = (value: number): string => (value < 10 ? `0${value}` : String(value));
  return (time) => {
    const remainder = Number(time % 1_000_000_000n);
    const seconds = Number(time / 1_000_000_000n) - Number(remainder < 0);
    if (Math.floor(seconds / 86_400) !== day) {
      day = Math.floor(seconds / 86_400);
      date = new Date(day * 86_400_000).toISOString().split('T')[0].replace(/^\+0*/, '');
    }
    const clock = seconds - day * 86_400;
    const fraction =
      remainder === 0
        ? ''
        : `.${String((remainder + 1e9) % 1e9)
            .padStart(9, '0')
            .replace(/0+$/, '')}`;
    return `${date} ${two(Math.floor(clock / 3600))}:${two(Math.floor(clock / 60) % 60)}:${two(clock % 60)}${fraction}+00`;
  };
}

/**
 * Prints a chunk of rows as COPY text. PostgreSQL's timestamps end at microseconds, so an import in nanoseconds writes
 * its times as integers.
 */
export function copyText(plan: ImportPlan, file: InputFile, chunk: Chunk): string {
  const spell = plan.precision === 'ns' ? String : timeSpeller();
  const text = (cell: Cell = null): string => {
    if (typeof cell !== 'string') return cell === null ? '\\N' : spell(cell);
    return NEEDS_ESCAPE.test(cell) ? cell.replaceAll(/[\\\t\n\r]/g, (character) => ESCAPES[character]) : cell;
  };
  const columns = cellsOf(plan.columns, file, chunk);
  let lines = '';
  for (let row = 0; row < chunk.length; row++) {
    lines += text(columns[0][row]);
    for (let index = 1; index < columns.length; index++) lines += `\t${text(columns[index][row])}`;
    lines += '\n';
  }
  return lines;
}
