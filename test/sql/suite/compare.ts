/**
 * Compares a foreign table's outcome with its heap copy's. Each check returns a description of the difference, or
 * undefined.
 */
import { isDeepStrictEqual } from 'node:util';
import { mayBeRounded } from './rounding.ts';
import type { Outcome, Scan } from './table-pair.ts';

const REAL = 700;
const DOUBLE = 701;
/**
 * The relative error allowed in a sum of floats. It is wide for reals, because PostgreSQL's `sum(real)` rounds at each
 * step.
 */
const TOLERANCES = { [REAL]: 1e-4, [DOUBLE]: 1e-11 };
/** PostgreSQL's own variance of doubles near 1e9 with a spread of 1 has only about seven right digits. */
const VARIANCE_TOLERANCES = { ...TOLERANCES, [DOUBLE]: 1e-6 };

const show = (value: unknown) => JSON.stringify(value);

function isOrdered(sql: string): boolean {
  let outer = sql.replaceAll(/'[^']*'/g, '');
  while (/\([^()]*\)/.test(outer)) outer = outer.replaceAll(/\([^()]*\)/g, '');
  return /\border by\b/i.test(outer);
}

export function answerFault(sql: string, got: Outcome, want: Outcome): string | undefined {
  if (!isDeepStrictEqual(got.error, want.error)) return `the error is ${show(got.error)}, not ${show(want.error)}`;
  if (!isDeepStrictEqual(got.columns, want.columns))
    return `the columns are ${show(got.columns)}, not ${show(want.columns)}`;
  const allowed = /\b(stddev|var|corr|covar|regr)\w*\(/i.test(sql) ? VARIANCE_TOLERANCES : TOLERANCES;
  const tolerances = want.columns.map(({ type }, at) => (allowed[type] && mayBeRounded(sql, at) ? allowed[type] : 0));
  // 0 and -0 are equal, so a query that groups or aggregates may return either one for a group that contains both.
  const signed = !/\b(group|distinct|min|max|sum|avg|union)\b/i.test(sql);
  const arrange = ({ rows }: Outcome) => {
    const plain = signed ? rows : rows.map((row) => row.map((cell) => (cell === '-0' ? '0' : cell)));
    return isOrdered(sql) ? plain : sorted(plain, tolerances);
  };
  const [ours, theirs] = [arrange(got), arrange(want)];
  const same = (a, b, tolerance) =>
    a === b || (a !== null && b !== null && Math.abs(a - b) < tolerance * Math.max(Math.abs(a), 1));
  const at = theirs.findIndex((row, i) => !row.every((cell, j) => ours[i] && same(cell, ours[i][j], tolerances[j])));
  if (at < 0 && ours.length === theirs.length) return undefined;
  const first = at < 0 ? theirs.length : at;
  return `row ${first + 1} of ${ours.length} is ${show(ours[first])}, not ${show(theirs[first])} of ${theirs.length}`;
}

function sorted(rows: Outcome['rows'], tolerances: number[]): Outcome['rows'] {
  const rank = (cell) => (cell === null ? -Number.MAX_VALUE : cell === 'NaN' ? Number.MAX_VALUE : Number(cell));
  const keyed = rows.map((row) => ({
    row,
    exact: show(row.filter((_, at) => tolerances[at] === 0)),
    rough: row.filter((_, at) => tolerances[at] > 0).map(rank),
  }));
  const margins = tolerances.filter(Boolean);
  const apart = (a: number, b: number, at: number) =>
    a === b || Math.abs(a - b) < margins[at] * Math.abs(a) ? 0 : a - b;
  keyed.sort((a, b) => {
    if (a.exact !== b.exact) return a.exact < b.exact ? -1 : 1;
    return a.rough.map((value, at) => apart(value, b.rough[at], at)).find(Boolean) ?? 0;
  });
  return keyed.map(({ row }) => row);
}

/**
 * The pushdown that a case expects. The source must return only the `rows` that pass the filter, only the `page` of
 * them that LIMIT and OFFSET select, or `groups` in place of rows; with `nothing` it must not be read. PostgreSQL may
 * receive at most `times` the number of rows in the answer, and `plus` more.
 */
export interface Pushed {
  kind: 'computed' | 'rows' | 'page' | 'groups' | 'nothing';
  times: number;
  plus: number;
  /** True if the pushdown rests on listing the values of `site` and `device`, which only a source with tags can do. */
  byTags?: boolean;
}

/**
 * The most rows that a source may return for one row of the answer, since each device and file may contribute its own.
 */
const PARTS = 32;

/**
 * Checks the recorded scans against the expected pushdown. If the connector has `declined` the work, the gateway must
 * still do it before PostgreSQL receives the rows.
 */
export function pushdownFault(
  pushed: Pushed,
  answerRows: number,
  scans: Scan[],
  declined: boolean,
): string | undefined {
  const { kind, times, plus } = pushed;
  const fault = (what: string) => `${what}, for an answer of ${answerRows}: ${show(scans)}`;
  if (kind === 'nothing') return scans.length > 0 ? fault('the source was read') : undefined;
  // Without a scan, all the checks below would pass. Only an aggregate can return a row without reading any.
  if (scans.length === 0 && answerRows > (kind === 'groups' ? 1 : 0)) return fault('no scan was recorded');
  const total = (figure: string) => scans.reduce((sum, scan) => sum + scan[figure], 0);
  // Choosing a bucket width for a time zone may take one extra row, the table's earliest time.
  const allowed = times * Math.max(answerRows, 1) + plus + (kind === 'groups' ? 1 : 0);
  if (total('sent') > allowed) return fault(`PostgreSQL received ${total('sent')} rows`);
  // The gateway computes expressions and windows itself, so a source may return all its rows for them.
  if (declined || kind === 'computed') return undefined;
  if (kind === 'groups' && !scans.every(({ request }) => request.startsWith('AGGREGATE'))) {
    return fault('the source did not aggregate');
  }
  // When the first sort key is not the time, the source may return every row that ties on it, so only the limit is
  // checked.
  if (kind === 'page' && scans.some(({ request }) => /ORDER BY (?!time)/i.test(request))) {
    return scans.every(({ request }) => / LIMIT /.test(request)) ? undefined : fault('the source was given no limit');
  }
  const most = kind === 'rows' ? allowed : allowed * PARTS;
  return total('rows') > most ? fault(`the source returned ${total('rows')} rows`) : undefined;
}
