/** Writes a result as CSV that is safe to open in a spreadsheet. */
import type { StatementResult } from '../api.ts';
import { isNumber } from './values.ts';

/** A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first. */
const FORMULA = /^\s*[=+\-@＝＋－＠]|^[\t\r\n]/;
const PLAIN_NUMBER = /^-?[\d.]+(e[+-]?\d+)?$/;

function textCell(text: string): string {
  return `"${(FORMULA.test(text) ? `'${text}` : text).replaceAll('"', '""')}"`;
}

/** NULL is an empty cell. The byte-order mark makes Excel read the file as UTF-8. */
export function csvOf({ columns, rows }: StatementResult): string {
  const cell = (value: string | null, index: number): string => {
    if (value === null) return '';
    return isNumber(columns[index]) && PLAIN_NUMBER.test(value) ? value : textCell(value);
  };
  const lines = [columns.map(({ name }) => textCell(name)), ...rows.map((row) => row.map(cell))];
  return `\uFEFF${lines.map((cells) => `${cells.join(',')}\r\n`).join('')}`;
}
