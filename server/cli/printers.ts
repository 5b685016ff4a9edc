/** The output formats of `tsgate query`. Values come in PostgreSQL's text forms. */
import pg from 'pg';

export interface Field {
  readonly name: string;
  readonly dataTypeID: number;
}

type Row = readonly (string | null)[];

/** Formats one result set incrementally: each method returns the next piece of output. */
export interface Printer {
  row(row: Row): string;
  end(): string;
}

const { BOOL, INT2, INT4, INT8, FLOAT4, FLOAT8, NUMERIC, JSON: JSON_TEXT, JSONB } = pg.types.builtins;
const NUMBERS: readonly number[] = [INT2, INT4, INT8, FLOAT4, FLOAT8, NUMERIC];
const WIDE = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}\uFF01-\uFF60]/gu;

function widthOf(text: string): number {
  return [...text.replaceAll(/\p{M}/gu, '')].length + (text.match(WIDE)?.length ?? 0);
}

/** Numbers the repeated names of a result: `max, max` become `max, max_2`. */
export function uniqueNames(fields: readonly Field[]): string[] {
  const names = new Set<string>();
  for (const { name } of fields) {
    let unique = name;
    for (let n = 2; names.has(unique); n++) unique = `${name}_${n}`;
    names.add(unique);
  }
  return [...names];
}

function table(fields: readonly Field[]): Printer {
  const shown = (text: string | null): string =>
    (text ?? '').replaceAll(/\p{Cc}/gu, (char) => JSON.stringify(char).slice(1, -1));
  const rows = [fields.map(({ name }) => shown(name))];
  return {
    row(row) {
      rows.push(row.map(shown));
      return '';
    },
    end() {
      const widths = fields.map((_, i) => rows.reduce((widest, row) => Math.max(widest, widthOf(row[i])), 0));
      const [head, ...lines] = rows.map((row) => {
        const cells = row.map((text, i) => {
          const padding = ' '.repeat(widths[i] - widthOf(text));
          return NUMBERS.includes(fields[i].dataTypeID) ? padding + text : text + padding;
        });
        return ` ${cells.join(' | ')}`.trimEnd();
      });
      const rule = widths.map((width) => '-'.repeat(width + 2)).join('+');
      return `${[head, rule, ...lines, `(${lines.length} row${lines.length === 1 ? '' : 's'})`].join('\n')}\n`;
    },
  };
}

/** Prints CSV as PostgreSQL's COPY does: NULL is an empty field, and an empty string is quoted. */
function csv(fields: readonly Field[]): Printer {
  const cell = (text: string | null): string =>
    text !== null && /^$|[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : (text ?? '');
  let head = `${fields.map(({ name }) => cell(name)).join(',')}\n`;
  const takeHead = (): string => {
    const text = head;
    head = '';
    return text;
  };
  return { row: (row) => `${takeHead()}${row.map(cell).join(',')}\n`, end: takeHead };
}

/**
 * Prints a JSON array with one object for each row. Numbers keep all their digits; NaN and infinities become strings.
 */
function json(fields: readonly Field[]): Printer {
  const keys = uniqueNames(fields).map((name) => JSON.stringify(name));
  const cell = (text: string | null, type: number): string => {
    if (text !== null && type === BOOL) return String(text === 't');
    const bare = type === JSON_TEXT || type === JSONB || (NUMBERS.includes(type) && /^-?\d/.test(text ?? ''));
    return bare && text !== null ? text : JSON.stringify(text);
  };
  let rows = 0;
  return {
    row: (row) =>
      `${rows++ === 0 ? '[' : ','}\n  {${row.map((text, i) => `${keys[i]}:${cell(text, fields[i].dataTypeID)}`).join(',')}}`,
    end: () => (rows === 0 ? '[]\n' : '\n]\n'),
  };
}

export const PRINTERS = { table, csv, json };
export type Format = keyof typeof PRINTERS;
