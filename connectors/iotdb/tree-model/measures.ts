import type { DataType, Value } from '../../../columnar/index.ts';
import { columnNamed, type Measure } from '../aggregate/source.ts';
import { checkFits, widenValue } from './convert.ts';
import { type Read, witnessesOf } from './reads.ts';
import type { Series, Tree } from './schema.ts';

export type Row = readonly (Value | null)[];
/** Works a value out from a row of the select list, and the tags of its device. */
type Formula = (row: Row, tags: Row) => Value | null;

export function countsRows({ schema }: Tree, { fn, column }: Measure): boolean {
  return fn === 'count' && (column === undefined || columnNamed(schema.columns, column).category !== 'field');
}

/** An expression that has a value wherever one of the series has. It is balanced, since the server recurses into it. */
function anyPresent(names: readonly string[]): string {
  if (names.length === 1) return `${names[0]} IS NOT NULL`;
  const half = names.length >> 1;
  return `(${anyPresent(names.slice(0, half))} OR ${anyPresent(names.slice(half))})`;
}

/** The tree model aggregates series, not rows. This builds a select list from which measures of rows follow. */
export class SelectList {
  readonly items: { readonly sql: string; readonly type: DataType }[] = [];
  readonly #tree: Tree;
  readonly #read: Read;
  readonly #witnesses: readonly Series[];

  constructor(tree: Tree, read: Read) {
    this.#tree = tree;
    this.#read = read;
    this.#witnesses = witnessesOf(read).map((name) => read.series.get(name) as Series);
  }

  /** Counts of which one is above zero just where there are rows. */
  presence(byRowCount: boolean): { readonly sql: string[]; readonly total: (row: Row) => bigint } {
    const sql = byRowCount ? [this.#rowCountSql] : this.#witnesses.map((series) => `count(${series.sql})`);
    const counts = sql.map((item) => this.#item(item, 'int64'));
    return { sql, total: (row) => counts.reduce((sum, count) => sum + ((count(row) as bigint | null) ?? 0n), 0n) };
  }

  /** The time of the first or the last row. */
  edge(end: 'min' | 'max'): (row: Row) => bigint | null {
    const times = this.#witnesses.map((series) => this.#item(`${end}_time(${series.sql})`, 'int64'));
    return (row) =>
      times.reduce<bigint | null>((best, timeOf) => {
        const time = timeOf(row) as bigint | null;
        return best === null || (time !== null && time < best === (end === 'min')) ? time : best;
      }, null);
  }

  formula({ fn, column: name }: Measure): Formula {
    const column = name === undefined ? this.#tree.schema.columns[0] : columnNamed(this.#tree.schema.columns, name);
    const end = fn === 'min' || fn === 'first' ? 'min' : 'max';
    if (column.category === 'time') return fn === 'count' ? this.presence(true).total : this.edge(end);
    if (column.category === 'tag') {
      const at = this.#tree.form.tags.indexOf(column.name);
      if (fn !== 'count') return (_, tags) => tags[at];
      const { total } = this.presence(true);
      return (row, tags) => (tags[at] === null ? 0n : total(row));
    }
    const series = this.#read.series.get(column.name);
    if (series === undefined) return () => (fn === 'count' ? 0n : null);
    if (fn === 'count') return this.#item(`count(${series.sql})`, 'int64');
    checkFits(series, column);
    if (fn === 'sum') return this.#item(`sum(${series.sql})`, 'float64');
    const value = this.#item(`${fn}_value(${series.sql})`, series.type);
    if (fn === 'min' || fn === 'max') return (row) => widenValue(value(row), column.type);
    // IoTDB passes over NULLs, so its value counts only if it is from the row at the edge.
    const [timeOfValue, timeOfRow] = [this.#item(`${end}_time(${series.sql})`, 'int64'), this.edge(end)];
    return (row) => (timeOfValue(row) === timeOfRow(row) ? widenValue(value(row), column.type) : null);
  }

  /** `count_time(*)` would be shorter, but is wrong where aligned and other devices meet, and across devices. */
  get #rowCountSql(): string {
    const names = this.#witnesses.map(({ sql }) => sql);
    return `count(${names.length === 1 ? names[0] : anyPresent(names)})`;
  }

  #item(sql: string, type: DataType): (row: Row) => Value | null {
    let at = this.items.findIndex((item) => item.sql === sql);
    if (at < 0) at = this.items.push({ sql, type }) - 1;
    return (row) => row[at];
  }
}
