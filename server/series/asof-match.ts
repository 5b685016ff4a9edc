/**
 * The two ways to find the right row that an ASOF join gives a left row. Each builds a LATERAL subquery with the right
 * side's columns. The left side stays as it was written, so it is read once and its conditions are pushed down.
 */
import type { Node, SelectStmt } from 'libpg-query';
import { typeOf } from '../optimizer/analysis/expression-types.ts';
import type { FromItem, SelectScope } from '../optimizer/analysis/scope.ts';
import { binary, cast } from '../optimizer/syntax/build.ts';
import { quoteName } from '../sql/names.ts';
import type { AsofCondition } from './asof-condition.ts';
import { fieldsOf } from './lookup.ts';
import { joined, sql, type TreeBuilder } from './template.ts';

export interface Match extends AsofCondition {
  readonly right: FromItem;
  /** The right side's columns that the query may read, or undefined if they are not known. */
  readonly columns: readonly string[] | undefined;
  /** Conditions that every useful row of the right side meets. */
  readonly filters: readonly Node[];
}

const looksBack = ({ time }: Match): boolean => time.operator.startsWith('>');

/** Asks the right side for one row for each left row, which a source answers from its index. */
export function byLookup(match: Match, build: TreeBuilder): SelectStmt {
  const { right, keys, time, columns = [] } = match;
  const conditions = [...keys, time].map((each) => binary(each.left, each.operator, each.right));
  return build.query(sql`
    SELECT ${columns.map(quoteName)} FROM ${right.node} WHERE ${joined(conditions, ' AND ')}
    ORDER BY ${time.right} ${looksBack(match) ? 'DESC' : 'ASC'} LIMIT 1`);
}

/**
 * Wraps a column in a COALESCE that changes nothing, but that postgres_fdw does not ship. That keeps the planner from
 * scanning a foreign left side once for each time range of the right side.
 */
function unshipped(column: string): string {
  return `coalesce(${column}, ${column})`;
}

/** Types that convert implicitly to those after them. */
const WIDENINGS = [
  ['date', 'timestamp', 'timestamptz'],
  ['int2', 'int4', 'int8', 'numeric', 'float8'],
];

/**
 * Casts the right side's time to the type in which the two times are compared. Otherwise the array of slot borders that
 * `byRanges` builds would be converted for every left row.
 */
function widenedTime({ time }: Match, scope: SelectScope): Node {
  const [left = '', right = ''] = [typeOf(time.left, scope), typeOf(time.right, scope)];
  const widens = WIDENINGS.some((types) => types.includes(right) && types.indexOf(left) > types.indexOf(right));
  return widens ? cast(time.right, left) : time.right;
}

/**
 * Reads each side once. Sorting the right side gives each of its rows the range of time in which it is the match: from its
 * own time to that of its key's next row. A join on such ranges would compare all pairs of rows with equal keys, so time is
 * cut into slots, and the slot becomes one more key of a hash or merge join.
 *
 *   the right rows of one key, at 10, 20, 35 and 70     ranges [10, 20) [20, 35) [35, 70) [70, ∞)
 *   borders at 30 and 60                                slots     0       0, 1     1, 2      2
 *
 * A left row at 32 is in slot 1, and is compared with two ranges. With K keys, every Kth of all the sorted times is a border.
 * A key then has one row in the average slot, and listing each range under all its slots at most doubles the rows.
 * `width_bucket` searches the borders in logarithmic time only if their type has a fixed size, so other types get fewer.
 */
export function byRanges(
  match: Match,
  name: string,
  scope: SelectScope,
  build: TreeBuilder,
): { ctes: Node[]; query: SelectStmt } {
  const { right, keys, time, columns, filters } = match;
  const alias = quoteName(right.alias ?? '');
  const [ranges, borders] = [`"${name} ranges"`, `"${name} borders"`];
  const keyNames = keys.map((_, at) => `"asof key ${at}"`);
  const carried = columns?.map((each, at) => `${alias}.${quoteName(each)} AS "asof column ${at}"`) ?? ['"asof row"'];
  // A right column that is a join key is output as the key's own expression, so that the planner sees the equality of
  // USING and that of our subquery as one condition.
  const shownAs = (column: string, at: number): string => {
    const key = keys.findIndex((each) => fieldsOf(each.right).at(-1) === column);
    return `${key >= 0 ? unshipped(keyNames[key]) : `"asof column ${at}"`} AS ${quoteName(column)}`;
  };
  const shown = columns?.map(shownAs) ?? ['("asof row").*'];
  const known = [...keys, time].map((each) => sql`${each.right} IS NOT NULL`);
  const slotOf = (value: Node | string) => sql`pg_catalog.width_bucket(${value}, (SELECT times FROM ${borders}))`;
  const [own, next] = [slotOf('"asof time"'), slotOf('"asof next"')];
  const slots = looksBack(match)
    ? sql`${own}, coalesce(${next}, (SELECT pg_catalog.cardinality(times) FROM ${borders}))`
    : sql`coalesce(${next}, 0), ${own}`;
  const { withClause, ...query } = build.query(sql`
    WITH ${ranges} AS MATERIALIZED (
      SELECT *, pg_catalog.lead("asof time") OVER (
        ${keys.length > 0 ? sql`PARTITION BY ${keyNames}` : ''} ORDER BY "asof time" ${looksBack(match) ? 'ASC' : 'DESC'}
      ) AS "asof next"
      FROM (
        SELECT ${[...keys.map((key, at) => sql`${key.right} AS ${keyNames[at]}`), ...carried, widenedTime(match, scope)]}
          AS "asof time"
        FROM ${right.node} ${columns ? '' : `, LATERAL (SELECT ${alias}.*) AS "asof row"`}
        WHERE ${joined([...known, ...filters], ' AND ')}) AS "asof rows"
    ), ${borders} AS MATERIALIZED (
      SELECT pg_catalog.array_agg("asof time" ORDER BY place) AS times
      FROM (SELECT "asof time", pg_catalog.row_number() OVER (ORDER BY "asof time") - 1 AS place FROM ${ranges}) AS sorted
      WHERE place % (
        SELECT greatest(pg_catalog.count(*) FILTER (WHERE "asof next" IS NULL), CASE
          WHEN pg_catalog.pg_typeof((SELECT "asof time" FROM ${ranges} LIMIT 0))::pg_catalog.text IN ('numeric', 'text', 'character varying')
          THEN pg_catalog.sqrt(pg_catalog.count(*))::pg_catalog.int8 END)
        FROM ${ranges}) = 0
    )
    SELECT ${shown}
    FROM (SELECT *, tsgate.few_integers(${slots}) AS "asof slot" FROM ${ranges}) AS "asof slots"
    WHERE ${joined([...keys.map((key, at) => sql`${key.left} = ${unshipped(keyNames[at])}`), '"asof slot"'], ' AND ')} = ${slotOf(time.left)}
      AND ${time.left} ${time.operator} ${unshipped('"asof time"')} AND (${time.left} ${time.operator} "asof next") IS NOT TRUE`);
  return { ctes: withClause?.ctes ?? [], query };
}
