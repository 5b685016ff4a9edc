/**
 * Fills `$start` and `$end` in a source's own SQL with the outer statement's bounds on the result's time column.
 *
 *   query    SELECT _wstart, count(*) FROM t WHERE ts >= $start AND ts < $end STATE_WINDOW(state)
 *   outer    WHERE _wstart BETWEEN '1970-01-01 00:00:01Z' AND '1970-01-01 00:00:02Z'
 *   sent     SELECT _wstart, count(*) FROM t WHERE ts >= 1000 AND ts < 2001 STATE_WINDOW(state)
 *
 * The bounds are sent as integers in the result's precision, so none of the user's text reaches the source.
 */
import { type ColumnFilter, SqlError, SqlState, type TableSchema } from '../../columnar/index.ts';
import type { FilterSupport } from '../contract/index.ts';
import { boundsOf, hull, intersection, type Range } from './ranges.ts';

const ALL_TIME: Range = [-(2n ** 63n), 2n ** 63n - 1n];
/**
 * The time range that fills `$start` and `$end` when a query is run only to learn its result columns. It covers just
 * the time 0 (the start of 1970), so the server has almost nothing to compute.
 */
const SAMPLE: Range = [0n, 0n];
const PLACEHOLDER = String.raw`(?<![\w$])\$(start|end)(?![\w$])`;

/** Returns the range that holds every time which passes a filter. */
function rangeOf(filter: ColumnFilter, time: string): Range {
  if ('operands' in filter) {
    return (filter.kind === 'and' ? intersection : hull)(filter.operands.map((operand) => rangeOf(operand, time)));
  }
  if (filter.kind === 'constant' || filter.operand.name !== time) return ALL_TIME;
  if (filter.kind === 'compare') return boundsOf(filter.op, filter.value as bigint, ALL_TIME);
  if (filter.kind !== 'in' || filter.negated) return ALL_TIME;
  return hull(filter.values.map((value) => [value as bigint, value as bigint]));
}

/** Returns the name of the query result's first timestamp column, whose conditions supply `$start` and `$end`. */
function timeOf({ columns }: TableSchema): string | undefined {
  return columns.find(({ type }) => type === 'timestamp')?.name;
}

export class BoundedQuery {
  /**
   * The query with `$start` and `$end` set to a minimal time range, which is cheap to run in order to learn its
   * columns.
   */
  readonly sample: string;
  readonly #sql: string;
  readonly #pattern: RegExp;
  readonly #used: ReadonlySet<string>;

  /**
   * `skipped` matches the comments, strings and quoted names of the source's SQL, inside which `$start` and `$end` are
   * not replaced. It must have no capturing group.
   */
  constructor(sql: string, skipped: RegExp) {
    this.#sql = sql;
    this.#pattern = new RegExp(`${skipped.source}|${PLACEHOLDER}`, 'gis');
    this.#used = new Set([...sql.matchAll(this.#pattern)].flatMap(([, name]) => name?.toLowerCase() ?? []));
    this.sample = this.#fill(SAMPLE);
  }

  /**
   * Throws if the query uses `$start` or `$end` but returns no timestamp column, since their values come from the
   * client's conditions on that column.
   */
  check(schema: TableSchema): void {
    if (this.#used.size === 0 || timeOf(schema) !== undefined) return;
    throw new SqlError(
      SqlState.fdwInvalidAttributeValue,
      'option "query" has $start or $end, but its result has no time',
      {
        hint: 'Select a timestamp, such as the start of each window.',
      },
    );
  }

  /**
   * A filter that bounds the time is `inexact`, since the user's query at the source may return times outside the
   * bounds.
   */
  classify(filter: ColumnFilter, schema: TableSchema): FilterSupport {
    const [low, high] = this.#used.size === 0 ? ALL_TIME : rangeOf(filter, timeOf(schema) ?? '');
    return low > ALL_TIME[0] || high < ALL_TIME[1] ? 'inexact' : 'unsupported';
  }

  /** Returns the statement to send, or undefined if the bounds leave no time. */
  statementFor(filters: readonly ColumnFilter[], schema: TableSchema): string | undefined {
    if (this.#used.size === 0) return this.#sql;
    const time = timeOf(schema) ?? '';
    const range = intersection([ALL_TIME, ...filters.map((filter) => rangeOf(filter, time))]);
    if (range[0] > range[1]) return undefined;
    const missing = ['start', 'end'].filter((name, side) => this.#used.has(name) && range[side] === ALL_TIME[side]);
    if (missing.length === 0) return this.#fill(range);
    const column = `"${time.replaceAll('"', '""')}"`;
    throw new SqlError(
      SqlState.invalidParameterValue,
      `the table's query needs a value for $${missing.join(' and $')}`,
      {
        hint: `Bound its time column, as in WHERE ${column} >= '2024-01-01' AND ${column} < '2024-01-02'.`,
      },
    );
  }

  #fill([low, high]: Range): string {
    // A negative time gets a leading space. Otherwise `x -$start` would become `x --5`, and `--` starts a SQL comment.
    const literal = (time: bigint): string => (time < 0n ? ` ${time}` : String(time));
    return this.#sql.replaceAll(this.#pattern, (text, name?: string) =>
      name === undefined ? text : literal(name.toLowerCase() === 'start' ? low : high + 1n),
    );
  }
}
