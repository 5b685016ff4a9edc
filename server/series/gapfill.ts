/**
 * Expands a SELECT that groups by `time_bucket_gapfill`. The query first runs with `time_bucket` in its place, so its
 * aggregates are pushed down as any others. One window then tells each row how many buckets are missing before the next
 * row of its group, and the row is repeated for each of them:
 *
 *   buckets 0 to 5, rows at 2 and 4     the row at 2 gives steps -2, -1, 0, 1     buckets 0, 1, 2, 3
 *                                       the row at 4 gives steps 0, 1             buckets 4, 5
 *
 * Step 0 is the row itself, and only a group's first row has negative steps. At other steps an aggregate is NULL, while
 * `locf` and `interpolate` use the values of the row and of the next. The select list, its windows, DISTINCT, ORDER BY and
 * LIMIT apply to the filled rows. HAVING applies before the filling.
 */
import type { Node, SelectStmt } from 'libpg-query';
import type { QueryContext } from '../optimizer/analysis/context.ts';
import { SelectScope } from '../optimizer/analysis/scope.ts';
import { call, column, integer, select, subquery, TRUE, target } from '../optimizer/syntax/build.ts';
import { withColumnNames } from '../optimizer/syntax/column-names.ts';
import {
  findInLevel,
  integerOf,
  isStar,
  sameTree,
  targetsOf,
  transform,
  transformLevel,
} from '../optimizer/syntax/tree.ts';
import { quoteName } from '../sql/names.ts';
import { argumentsOf, type Bound, GAPFILL, type Gapfill, gapfillOf, refuseGapfill } from './gapfill-call.ts';
import { fieldsOf, isOwnCall, lastName } from './lookup.ts';
import { type Sql, sql, type TreeBuilder } from './template.ts';

const BUCKET = '"gapfill bucket"';
const STEP = '"gapfill step"';
const GRID = '"gapfill grid"';
/** The name of the column that holds each output row's time bucket once the gaps have been filled. */
const FILLED_BUCKET = '"gapfill time"';
/** SQL for a NULL of the bucket's type, which selects among the overloads of a function. */
const BUCKET_TYPE = `(SELECT ${BUCKET} FROM "gapfill groups" LIMIT 0)`;

export function withGapsFilled(given: SelectStmt, context: QueryContext, build: TreeBuilder): SelectStmt {
  const isGapfill = (node: Node): boolean => isOwnCall(node, GAPFILL, context.catalog);
  if (findInLevel({ ...given, larg: undefined, rarg: undefined }, isGapfill).length === 0) return given;
  const query = { ...given, targetList: withColumnNames(given.targetList ?? []) };
  const scope = new SelectScope(query, context);
  const allKeys = groupKeys(query, scope, isGapfill);
  const [key, ...others] = allKeys.filter(isGapfill);
  if (!key || !others.every((other) => sameTree(other, key)))
    refuseGapfill(
      `exactly one call of ${GAPFILL} must be a key of GROUP BY`,
      'Give it a column, and group by that column.',
    );
  const keys = allKeys.filter((each) => !isGapfill(each));
  return new GapFiller(query, scope, key, keys, build).rewrite();
}

/** The expressions of GROUP BY, with references to output columns resolved. */
function groupKeys(query: SelectStmt, scope: SelectScope, isGapfill: (node: Node) => boolean): Node[] {
  const targets = targetsOf(query);
  if (targets.some(({ val }) => isStar(val))) refuseGapfill(`cannot select * beside ${GAPFILL}`);
  const items = (query.groupClause ?? []).flatMap((item) => ('RowExpr' in item ? (item.RowExpr.args ?? []) : [item]));
  return items.map((item) => {
    if ('GroupingSet' in item) refuseGapfill(`cannot use grouping sets with ${GAPFILL}`);
    const position = integerOf(item);
    if (position !== undefined)
      return targets[position - 1]?.val ?? refuseGapfill(`GROUP BY position ${position} is not in the select list`);
    const output = targets.find(({ name }) => fieldsOf(item).length === 1 && name === fieldsOf(item)[0])?.val;
    // SQL prefers an input column, but `time_bucket_gapfill(…, time) AS time … GROUP BY time` can only mean the bucket.
    return output && (isGapfill(output) || !['column', 'merged'].includes(scope.resolve(item).kind)) ? output : item;
  });
}

class GapFiller {
  readonly #query: SelectStmt;
  readonly #scope: SelectScope;
  readonly #call: Node;
  readonly #gapfill: Gapfill;
  readonly #keys: readonly Node[];
  readonly #build: TreeBuilder;
  /** The expressions other than group keys, mostly aggregates, that the query computes before its gaps are filled. */
  readonly #values: Node[] = [];
  /**
   * The values that each aggregated row takes from the rows before and after it, such as the next value for
   * `interpolate`. They are computed over the SQL window named `neighbours`, before the row is repeated to fill a gap.
   */
  readonly #neighbours: Sql[] = [];

  constructor(query: SelectStmt, scope: SelectScope, gapfillCall: Node, keys: readonly Node[], build: TreeBuilder) {
    this.#query = query;
    this.#scope = scope;
    this.#call = gapfillCall;
    this.#keys = keys;
    this.#build = build;
    this.#gapfill = gapfillOf(gapfillCall, query, (a, b) => this.#isSame(a, b));
  }

  rewrite(): SelectStmt {
    const { fromClause, whereClause, havingClause, groupClause, groupDistinct, ...rest } = this.#query;
    const outputs = targetsOf(rest).map(({ name }) => name);
    const ordering = (item: Node): Node => {
      const fields = fieldsOf(('SortBy' in item && item.SortBy.node) || item);
      return fields.length === 1 && outputs.includes(fields[0]) ? item : this.#filled(item);
    };
    const outer = {
      ...rest,
      targetList: this.#filled(rest.targetList),
      windowClause: this.#filled(rest.windowClause),
      sortClause: rest.sortClause?.map(ordering),
      distinctClause: rest.distinctClause?.map(ordering),
    };
    const keyNames = this.#keys.map((_, at) => `gapfill key ${at}`);
    const groups = select({
      targetList: [
        target(this.#bucketed(this.#call), 'gapfill bucket'),
        ...this.#keys.map((key, at) => target(key, keyNames[at])),
        ...this.#values.map((value, at) => target(this.#bucketed(value), `gapfill value ${at}`)),
        target(TRUE, 'gapfill found'),
      ],
      fromClause,
      whereClause,
      groupClause: [this.#call, ...this.#keys].map((_, at) => integer(at + 1)),
      havingClause: this.#bucketed(havingClause),
    });
    const rows = subquery(this.#repeated(groups, keyNames.map(quoteName)), 'gapfill rows');
    return { ...outer, fromClause: this.#build.query(sql`SELECT FROM ${[rows, ...this.#keyTables()]}`).fromClause };
  }

  #repeated(groups: SelectStmt, keyNames: string[]): SelectStmt {
    const { width, zone, starts, finishes } = this.#gapfill;
    const edge = ({ value, after }: Bound): Sql =>
      sql`${after ? 'tsgate.just_after' : ''}(tsgate.as_type(${BUCKET_TYPE}, coalesce(${BUCKET_TYPE}, ${value})))`;
    const range = [BUCKET_TYPE, width, sql`greatest(${starts.map(edge)})`, sql`least(${finishes.map(edge)})`];
    const grid = `(SELECT buckets FROM ${GRID})`;
    const size = `(SELECT pg_catalog.cardinality(buckets) FROM ${GRID})`;
    // If the time bucket is the only group key, the range is filled even when there are no rows. The outer join then
    // supplies one row, which is marked as not found.
    const source =
      keyNames.length > 0 ? '"gapfill groups"' : '(SELECT) AS "gapfill one" LEFT JOIN "gapfill groups" ON true';
    // The grid is the array of all buckets in the range. A condition on its size makes PostgreSQL build the grid, or
    // refuse it, before reading any row.
    return this.#build.query(sql`
      WITH "gapfill groups" AS MATERIALIZED (SELECT * FROM ${subquery(groups, 'groups')}),
      ${GRID} AS MATERIALIZED (SELECT tsgate.gapfill_buckets(${zone ? [...range, zone] : range}) AS buckets)
      SELECT *, CASE WHEN ${STEP} = 0 THEN ${BUCKET} WHEN ${STEP} > 0 THEN (${grid})["gapfill through" + ${STEP}]
        ELSE (${grid})["gapfill before" + ${STEP} + 1] END AS ${FILLED_BUCKET}
      FROM (
        SELECT *, tsgate.few_integers(
          CASE WHEN "gapfill first" THEN 0 - "gapfill before" ELSE 0 END, greatest("gapfill until" - "gapfill through", 0)) AS ${STEP}
        FROM (
          SELECT ${['"gapfill placed".*', ...this.#neighbours]},
            pg_catalog.lag(false, 1, true) OVER neighbours AS "gapfill first",
            pg_catalog.lead("gapfill before", 1, ${size}) OVER neighbours AS "gapfill until"
          FROM (
            SELECT *, CASE WHEN (${grid})["gapfill through"] = ${BUCKET} THEN "gapfill through" - 1 ELSE "gapfill through" END
              AS "gapfill before"
            FROM (
              SELECT *, coalesce(pg_catalog.width_bucket(${BUCKET}, ${grid}), ${size}) AS "gapfill through"
              FROM ${source} WHERE ${size} >= 0 OFFSET 0) AS counted
          ) AS ${['"gapfill placed"', ...this.#keyTables()]}
          WINDOW neighbours AS (
            ${keyNames.length > 0 ? sql`PARTITION BY ${keyNames}` : ''} ORDER BY ${BUCKET} ROWS UNBOUNDED PRECEDING)
        ) AS spans
      ) AS steps
      WHERE ${STEP} <> 0 OR "gapfill found"`);
  }

  /**
   * Builds FROM items that expose the group keys under their original table and column names, since a subquery such as
   * the argument `prev` of `locf` may refer to them.
   */
  #keyTables(): Sql[] {
    const { fromItems } = this.#scope;
    const tables = new Map<string, Map<string, string>>();
    for (const [at, key] of this.#keys.entries()) {
      const [name, qualifier] = fieldsOf(key).toReversed();
      if (name === undefined) continue;
      const owner = fromItems.find(
        ({ columns }) => fromItems.length === 1 || columns?.some((each) => each.name === name),
      );
      const alias = qualifier ?? owner?.alias ?? 'gapfill keys';
      tables.set(alias, (tables.get(alias) ?? new Map()).set(name, `"gapfill key ${at}" AS ${quoteName(name)}`));
    }
    return [...tables].map(([alias, columns]) => sql`LATERAL (SELECT ${[...columns.values()]}) AS ${quoteName(alias)}`);
  }

  /** Whether two expressions are equal, counting `m.time` and `time` as one column. */
  #isSame(a: Node, b: Node): boolean {
    const spelledOut = (tree: Node): Node =>
      transform(tree, (node) => {
        const [name, qualifier] = fieldsOf(node).toReversed();
        if (name === undefined || qualifier !== undefined) return undefined;
        const binding = this.#scope.resolve(node);
        const [only, ...more] = this.#scope.fromItems;
        const owner = binding.kind === 'column' ? binding.fromItem : more.length === 0 ? only : undefined;
        return owner?.alias === undefined ? undefined : column(owner.alias, name);
      });
    return sameTree(spelledOut(a), spelledOut(b));
  }

  #bucketed<T>(tree: T): T {
    const { width, time, zone } = this.#gapfill;
    const bucket = call('time_bucket', zone ? [width, time, zone] : [width, time]);
    return transformLevel(tree, (node) => (this.#isBucket(node) ? bucket : undefined));
  }

  #isBucket(node: Node): boolean {
    if (!isOwnCall(node, GAPFILL, this.#scope.context.catalog)) return false;
    return this.#isSame(node, this.#call) || refuseGapfill(`cannot use two different calls of ${GAPFILL} in one query`);
  }

  /** Adds an expression to the grouped query, and returns the name of its column. */
  #value(node: Node): string {
    const isFill = (part: Node): boolean =>
      ['locf', 'interpolate'].some((name) => isOwnCall(part, name, this.#scope.context.catalog));
    if (findInLevel(node, isFill).length > 0)
      refuseGapfill('cannot use locf or interpolate inside an aggregate, or inside each other', 'Use a subquery.');
    const known = this.#values.findIndex((value) => sameTree(value, node));
    return `"gapfill value ${known >= 0 ? known : this.#values.push(node) - 1}"`;
  }

  #neighbour(expression: Sql): string {
    const name = `"gapfill neighbour ${this.#neighbours.length}"`;
    this.#neighbours.push(sql`${expression} AS ${name}`);
    return name;
  }

  /** Rewrites expressions over the groups into expressions over the filled rows. */
  #filled<T>(tree: T): T {
    const { context } = this.#scope;
    return transformLevel(tree, (node) => {
      if (this.#isBucket(node)) return column('gapfill time');
      const key = this.#keys.findIndex((each) => !('A_Const' in each) && this.#isSame(each, node));
      if (key >= 0) return column(`gapfill key ${key}`);
      if (isOwnCall(node, 'locf', context.catalog)) return this.#build.expression(this.#locf(node));
      if (isOwnCall(node, 'interpolate', context.catalog)) return this.#build.expression(this.#interpolate(node));
      // A column that is not a group key is added to the grouped query, where PostgreSQL accepts it only if the keys
      // determine it.
      if ('ColumnRef' in node) return this.#build.expression(sql`${this.#value(node)}`);
      const isAggregate =
        'FuncCall' in node
          ? !node.FuncCall.over && context.catalog.routines.get(lastName(node) ?? '')?.aggregate
          : 'JsonArrayAgg' in node || 'JsonObjectAgg' in node;
      return isAggregate ? this.#build.expression(sql`CASE WHEN ${STEP} = 0 THEN ${this.#value(node)} END`) : undefined;
    });
  }

  #locf(node: Node): Sql {
    const [given, previous, skipsNulls] = argumentsOf(node, ['value', 'prev', 'treat_null_as_missing'], 1);
    const flag = skipsNulls && ('A_Const' in skipsNulls ? skipsNulls.A_Const.boolval : undefined);
    if (skipsNulls && !flag) refuseGapfill('treat_null_as_missing must be true or false');
    const value = this.#value(given as Node);
    const carried = flag?.boolval ? sql`tsgate.last_known(${value}) OVER neighbours` : sql`${value}`;
    const isNeeded = flag?.boolval
      ? sql`(${carried} IS NULL OR pg_catalog.lag(false, 1, true) OVER neighbours)`
      : sql`pg_catalog.lag(false, 1, true) OVER neighbours`;
    const before = previous ? this.#neighbour(sql`CASE WHEN ${isNeeded} THEN ${previous} END`) : 'NULL';
    const after = flag?.boolval ? `coalesce(${this.#neighbour(carried)}, ${before})` : value;
    return sql`CASE WHEN ${STEP} < 0 THEN ${before} ELSE ${after} END`;
  }

  /**
   * Builds the SQL for `interpolate(value, prev, next)`. The optional `prev` and `next` are records of a time and a
   * value, which supply a point before and a point after the filled range, for the gaps at its ends.
   */
  #interpolate(node: Node): Sql {
    const [given, previous, next] = argumentsOf(node, ['value', 'prev', 'next'], 1);
    const value = this.#value(given as Node);
    const sample = (record: Node | undefined, shift: string): string[] => {
      if (!record) return ['NULL', 'NULL'];
      const json = this.#neighbour(
        sql`CASE WHEN pg_catalog.${shift}(${BUCKET}) OVER neighbours IS NULL THEN pg_catalog.to_json(${record}) END`,
      );
      return [`tsgate.record_field(${json}, 1, ${BUCKET})`, `tsgate.record_field(${json}, 2, ${value})`];
    };
    const own = [BUCKET, value];
    const [first, last] = [sample(previous, 'lag'), sample(next, 'lead')];
    const following = own.map((each) => this.#neighbour(sql`pg_catalog.lead(${each}) OVER neighbours`));
    const later = own.map((_, at) => `CASE WHEN ${following[0]} IS NULL THEN ${last[at]} ELSE ${following[at]} END`);
    const ending = own.map((each, at) => `CASE WHEN ${BUCKET} IS NULL THEN ${last[at]} ELSE ${each} END`);
    const between = ([fromTime, from]: string[], [toTime, to]: string[]): string => {
      const ticks = [fromTime, FILLED_BUCKET, toTime].map((time) => `tsgate.ticks(${time})`);
      return `tsgate.interpolated(${from}, ${to}, ${ticks.join(', ')})`;
    };
    const leading = previous ? between(first, ending) : 'NULL';
    return sql`CASE WHEN ${STEP} = 0 THEN ${value} WHEN ${STEP} > 0 THEN ${between(own, later)} ELSE ${leading} END`;
  }
}
