import type { DataType, Value } from '../../../columnar/index.ts';
import { columnNamed } from '../../remote/recheck.ts';
import { spellingOf } from '../../remote/spelled-states.ts';
import type { Measure } from '../aggregate/source.ts';
import { checkFits, widenValue } from './convert.ts';
import { type DeviceSet, presenceSeriesOf } from './device-sets.ts';
import type { Series, Tree } from './schema.ts';

export type Row = readonly (Value | null)[];
/** Computes one aggregate's value from a row of IoTDB's result and the tag values of that row's device. */
type Formula = (row: Row, tags: Row) => Value | null;

export function countsRows({ schema }: Tree, { fn, column }: Measure): boolean {
  return fn === 'count' && (column === undefined || columnNamed(schema.columns, column).category !== 'field');
}

/**
 * Prints an expression that is non-NULL at every time at which any of the series has a value. The ORs form a balanced
 * tree, because IoTDB evaluates them recursively.
 */
function anyPresent(names: readonly string[]): string {
  if (names.length === 1) return `${names[0]} IS NOT NULL`;
  const half = names.length >> 1;
  return `(${anyPresent(names.slice(0, half))} OR ${anyPresent(names.slice(half))})`;
}

/**
 * Builds the select list of a tree-model aggregate query. IoTDB aggregates single series rather than rows, so
 * aggregates of rows are derived: for example, min(time) is the least `min_time` of a device's series.
 */
export class SelectList {
  readonly items: { readonly sql: string; readonly type: DataType }[] = [];
  readonly #tree: Tree;
  readonly #deviceSet: DeviceSet;
  readonly #presenceSeries: readonly Series[];

  constructor(tree: Tree, deviceSet: DeviceSet) {
    this.#tree = tree;
    this.#deviceSet = deviceSet;
    this.#presenceSeries = presenceSeriesOf(deviceSet).map((name) => deviceSet.series.get(name) as Series);
  }

  /**
   * Adds counts to the select list whose total is positive exactly when a group has rows. With `byRowCount`, the total
   * is the number of rows.
   */
  presence(byRowCount: boolean): { readonly sql: string[]; readonly total: (row: Row) => bigint } {
    const sql = byRowCount ? [this.#rowCountSql] : this.#presenceSeries.map((series) => `count(${series.sql})`);
    const counts = sql.map((item) => this.#item(item, 'int64'));
    return { sql, total: (row) => counts.reduce((sum, count) => sum + ((count(row) as bigint | null) ?? 0n), 0n) };
  }

  /** Adds the select items that give the time of a group's first or last row, and returns a reader of that time. */
  edge(end: 'min' | 'max'): (row: Row) => bigint | null {
    const times = this.#presenceSeries.map((series) => this.#item(`${end}_time(${series.sql})`, 'int64'));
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
    const series = this.#deviceSet.series.get(column.name);
    if (series === undefined) return () => (fn === 'count' ? 0n : null);
    if (fn === 'count') return this.#item(`count(${series.sql})`, 'int64');
    checkFits(series, column);
    if (fn === 'sum') return this.#item(`sum(${series.sql})`, 'float64');
    const spelling = spellingOf(fn, 'iotdb', column);
    if (spelling) return this.#item(spelling.sql(series.sql), 'float64');
    const value = this.#item(`${fn}_value(${series.sql})`, series.type);
    if (fn === 'min' || fn === 'max') return (row) => widenValue(value(row), column.type);
    // first_value and last_value skip NULLs, so the value is used only if it comes from the group's first or last row.
    const [timeOfValue, timeOfRow] = [this.#item(`${end}_time(${series.sql})`, 'int64'), this.edge(end)];
    return (row) => (timeOfValue(row) === timeOfRow(row) ? widenValue(value(row), column.type) : null);
  }

  /**
   * Prints the count of rows. IoTDB's `count_time(*)` would be shorter, but is wrong across devices and where aligned
   * and non-aligned devices are mixed.
   */
  get #rowCountSql(): string {
    const names = this.#presenceSeries.map(({ sql }) => sql);
    return `count(${names.length === 1 ? names[0] : anyPresent(names)})`;
  }

  #item(sql: string, type: DataType): (row: Row) => Value | null {
    let at = this.items.findIndex((item) => item.sql === sql);
    if (at < 0) at = this.items.push({ sql, type }) - 1;
    return (row) => row[at];
  }
}
