import type { Node, SelectStmt } from 'libpg-query';
import { AffineAnalysis } from '../analysis/affine.ts';
import { BucketWidth } from '../analysis/bucket-width.ts';
import { isRepeatableAndLocal, isVolatileOrSetReturning } from '../analysis/calls.ts';
import { ignoresSignOfZero } from '../analysis/column-expressions.ts';
import { comparisonOf, storedColumn, withoutBetween } from '../analysis/comparisons.ts';
import {
  computedType,
  isInfallible,
  isShippedCondition,
  isTextCondition,
  isWorthComputing,
} from '../analysis/computed.ts';
import { isRepeatableConstant } from '../analysis/constants.ts';
import { isFloat } from '../analysis/expression-types.ts';
import { readsOnly, referencesIn } from '../analysis/references.ts';
import { type FromItem, isPlainUnionAll, type SelectScope } from '../analysis/scope.ts';
import { isConstantPerBucket } from '../analysis/step-functions.ts';
import type { Column } from '../catalog.ts';
import {
  allOf,
  binary,
  call,
  column,
  countRows,
  helper,
  integer,
  scalar,
  select,
  subquery,
  target,
  unionAll,
} from '../syntax/build.ts';
import {
  conjunctsOf,
  find,
  findInLevel,
  partsOf,
  sameTree,
  selectOf,
  targetsOf,
  transform,
  transformLevel,
} from '../syntax/tree.ts';

/**
 * The types that make safe and useful group keys: equal values are identical, unlike a float's 0 and -0, and usually
 * repeat.
 */
const DISCRETE = ['text', 'varchar', 'bool', 'int2', 'int4', 'date', 'bytea'];

/**
 * The HAVING clause that marks a grouping as partial, which allows the endpoint to return one group in several rows. It
 * also removes the single row that an aggregate without GROUP BY returns for empty input.
 */
const IS_PARTIAL = helper('is_partial', countRows());

/**
 * Replaces one FROM item by a subquery that groups it, under the same alias and column names. `preaggregate.ts` and
 * `latest-row.ts` are built on this. The query's own expressions stay as they are, but see one row per group.
 *
 *   SELECT upper(device), time::date, … FROM meters WHERE voltage > 200 AND length(site) = 5 GROUP BY 1, 2
 *
 *   voltage > 200       can be shipped, so it moves into the subquery (`pushed`)
 *   length(site) = 5    cannot, so it stays outside (`residual`), and `site` becomes a key
 *   upper(device)       makes `device` a key
 *   time::date          is constant within a time bucket, so `time` becomes the start of the bucket
 */
export class PartialGrouping {
  readonly fromItem: FromItem;
  readonly scope: SelectScope;
  /** The conditions that move into the subquery. */
  readonly pushed: Node[] = [];
  /** The conditions of WHERE and ON that stay in the outer query. */
  readonly residual: Node[] = [];
  /** The outer query, without the conditions that move into the subquery. */
  readonly query: SelectStmt;
  private readonly keys = new Set<Column>();
  /** The keys that the endpoint computes from each row, such as `floor(latitude)`, by the name of their output column. */
  private readonly computedKeys = new Map<string, Node>();
  private readonly analysis = new Map<Column, AffineAnalysis>();
  private readonly bucketed = new Set<Column>();

  private readonly uncorrelated: boolean;

  /** With `uncorrelated`, conditions that read an enclosing query stay outside, so that the subquery need run only once. */
  constructor(query: SelectStmt, fromItem: FromItem, scope: SelectScope, { uncorrelated = false } = {}) {
    this.uncorrelated = uncorrelated;
    this.fromItem = fromItem;
    this.scope = scope;
    const whereClause = this.splitConditions(query.whereClause, !fromItem.nullable);
    const fromClause = query.fromClause?.map((item) => this.splitJoinConditions(item).item);
    this.query = { ...query, whereClause, fromClause };
  }

  /**
   * Whether a FROM item can be replaced by a grouping without changing what a name refers to, or how often a volatile
   * function runs.
   */
  static applies(query: SelectStmt, fromItem: FromItem, scope: SelectScope): boolean {
    const { context } = scope;
    if (
      !fromItem.series ||
      !fromItem.alias ||
      ('RangeSubselect' in fromItem.node && referencesIn(fromItem.node, context).length > 0)
    ) {
      return false;
    }
    const body = { ...query, withClause: undefined };
    if (findInLevel(body, (node) => isVolatileOrSetReturning(node, context) && !isInFrom(node, scope)).length > 0)
      return false;
    const unclear = (node: Node): boolean => scope.resolve(node).kind === 'unclear';
    if (findInLevel(body, (node) => 'ColumnRef' in node).some(unclear)) return false;
    const nested = [findInLevel(body, (node) => 'SelectStmt' in node), scope.fromItems.map(({ node }) => node)];
    return !referencesIn(nested, context).some((node) => unclear(node) || !isOutside(node, fromItem, scope));
  }

  private splitConditions(clause: Node | undefined, movable: boolean): Node | undefined {
    const kept = conjunctsOf(clause).filter((conjunct) => {
      const { fromItem, scope } = this;
      const staysOutside =
        this.uncorrelated && referencesIn(conjunct, scope.context).some((node) => !scope.columnOf(node, fromItem));
      const moves =
        movable &&
        !staysOutside &&
        (isShippedCondition(conjunct, fromItem, scope) || isTextCondition(conjunct, fromItem, scope));
      (moves ? this.pushed : this.residual).push(conjunct);
      return !moves;
    });
    return allOf(kept);
  }

  /**
   * Moves the shippable conditions out of the ON clauses of a join tree. `unpadded` in the result says that the tree
   * contains our FROM item, and that no outer join in the tree pads that item with NULLs.
   */
  private splitJoinConditions(item: Node): { item: Node; unpadded: boolean } {
    if (!('JoinExpr' in item) || !item.JoinExpr.larg || !item.JoinExpr.rarg)
      return { item, unpadded: item === this.fromItem.node };
    const { jointype: type, quals } = item.JoinExpr;
    const [left, right] = [this.splitJoinConditions(item.JoinExpr.larg), this.splitJoinConditions(item.JoinExpr.rarg)];
    const inner = type === 'JOIN_INNER' && (left.unpadded || right.unpadded);
    const padded = (type === 'JOIN_LEFT' && right.unpadded) || (type === 'JOIN_RIGHT' && left.unpadded);
    const preserved = (type === 'JOIN_LEFT' && left.unpadded) || (type === 'JOIN_RIGHT' && right.unpadded);
    const rest = quals && (this.splitConditions(quals, inner || padded) ?? binary(integer(1), '=', integer(1)));
    return {
      item: { JoinExpr: { ...item.JoinExpr, larg: left.item, rarg: right.item, quals: rest } },
      unpadded: inner || preserved,
    };
  }

  reference(name: string): Node {
    return column(this.fromItem.alias ?? '', name);
  }

  /**
   * Whether an expression can move into the grouping subquery without raising a new error. The subquery also sees rows
   * that a join, a residual condition or an outer FILTER drops later, so if the query has any of those, the expression
   * must be one that cannot fail.
   */
  seesNoExcludedRow(node: Node, hasOuterFilter = false): boolean {
    const dropsRows = hasOuterFilter || this.residual.length > 0 || this.scope.fromItems.length > 1;
    return !dropsRows || isInfallible(node, this.fromItem, this.scope);
  }

  /** Whether the subquery can compute a value. It cannot for the rows of NULLs that an outer join adds afterwards. */
  canCompute(node: Node, hasOuterFilter = false): boolean {
    const { fromItem, scope } = this;
    const type = fromItem.nullable ? undefined : computedType(node, fromItem, scope);
    if (type === undefined || type === 'interval' || !isRepeatableAndLocal(node, scope.context)) return false;
    return this.seesNoExcludedRow(node, hasOuterFilter);
  }

  /**
   * Has the grouping subquery group by one of the query's key expressions, such as `floor(latitude)`, if the endpoint
   * can and should compute it. Returns whether the key was added.
   */
  addComputedKey(key: Node): boolean {
    const { fromItem, scope } = this;
    if (storedColumn(key, scope) || !isWorthComputing(key, fromItem, scope) || !this.canCompute(key)) return false;
    this.computedKeys.set(`key ${this.computedKeys.size + 1}`, key);
    return true;
  }

  /** Replaces each computed key, in the clauses that are evaluated after grouping, by the subquery's column. */
  withComputedKeys({ fromClause, whereClause, withClause, ...clauses }: SelectStmt): SelectStmt {
    const replaced = transformLevel(clauses, (node) => {
      const name = [...this.computedKeys].find(([, key]) => sameTree(key, node))?.[0];
      return name === undefined ? undefined : this.reference(name);
    });
    return { ...replaced, fromClause, whereClause, withClause };
  }

  columnsIn(tree: unknown): Column[] {
    const references = findInLevel(tree, (node) => 'ColumnRef' in node);
    return [...new Set(references.flatMap((node) => this.scope.columnOf(node, this.fromItem) ?? []))];
  }

  /**
   * Returns the object that examines each expression over a time column, to find one bucket width within which all of
   * them are constant. Returns undefined if the column cannot be grouped into buckets.
   */
  affineAnalysisOf(timeColumn: Column): AffineAnalysis | undefined {
    const { type, time, stored } = timeColumn;
    if (!stored || !(type === 'timestamptz' || (time && (type === 'timestamp' || type === 'int8')))) return undefined;
    const isColumn = (node: Node): boolean => this.scope.columnOf(node, this.fromItem) === timeColumn;
    const analysis =
      this.analysis.get(timeColumn) ??
      new AffineAnalysis(timeColumn, isColumn, this.scope, new BucketWidth(type, this.scope.context.utc));
    this.analysis.set(timeColumn, analysis);
    return analysis;
  }

  /**
   * Chooses the subquery's keys and time buckets so that the given expressions and the residual conditions are constant
   * within each group. Returns false if no useful choice exists.
   *
   * `grouped` are the query's own group keys, which it only compares for equality, and `others` are expressions whose
   * exact value matters. With `byValue`, one measured value or the exact time may become a key too, which pays off if
   * its values repeat.
   */
  chooseKeys(grouped: readonly Node[], others: readonly Node[], byValue: boolean): boolean {
    const bare = grouped.flatMap((node) => this.scope.columnOf(node, this.fromItem) ?? []);
    const merged = (this.fromItem.columns ?? []).filter(({ name }) => this.scope.merged.has(name));
    const results = [...grouped.filter((node) => !('ColumnRef' in node)), ...others];
    const computed = [...results, ...this.residual];
    const valueKeys: Column[] = [];
    for (const key of bare) this.keys.add(key);
    for (const used of new Set([...this.columnsIn(computed), ...merged])) {
      const analysis = this.affineAnalysisOf(used);
      if (DISCRETE.includes(used.type ?? '') || (bare.includes(used) && (analysis || used.type === 'int8'))) {
        this.keys.add(used);
      } else if (analysis && !merged.includes(used) && computed.every((node) => isConstantPerBucket(node, analysis))) {
        this.bucketed.add(used);
      } else {
        const isColumn = (node: Node): boolean => this.scope.columnOf(node, this.fromItem) === used;
        const signInsensitive =
          isFloat(used.type) && computed.every((node) => ignoresSignOfZero(node, isColumn, this.scope));
        if (!byValue || !(analysis || used.type === 'int8' || signInsensitive) || merged.includes(used)) return false;
        // If only a condition needs this column, the endpoint filters the rows more cheaply than the source could group
        // by it.
        if (!bare.includes(used) && !this.columnsIn(results).includes(used)) return false;
        if (!bare.includes(used)) valueKeys.push(used);
        this.keys.add(used);
      }
    }
    // A device has one row per time, so grouping by the exact time and by another key would hardly reduce the rows.
    const eachRow = valueKeys.some(({ time }) => time) && this.keys.size > 1;
    if (valueKeys.length > 1 || eachRow) return false;
    for (const [used, { bucketWidth }] of this.analysis)
      if (!bucketWidth.empty && !this.keys.has(used)) this.bucketed.add(used);
    return [...this.keys].every(({ stored, literal }) => stored || literal);
  }

  get hasKeys(): boolean {
    return this.keys.size + this.bucketed.size > 0;
  }

  isKey(candidate: Column): boolean {
    return this.keys.has(candidate);
  }

  /**
   * Builds the subquery, with a column for each key, time bucket and aggregate. An aggregate that has the time column's
   * name, such as `max(time)`, takes the bucket's place in the output, and the bucket is then only grouped by.
   */
  group(aggregates: ReadonlyMap<string, Node>, conditions: readonly Node[] = []): SelectStmt {
    const parts = isRepeatableAndLocal(this.pushed, this.scope.context)
      ? unionBranchesOf(this.fromItem)
      : [this.fromItem.node];
    return parts.map((part) => this.groupPart(part, aggregates, conditions)).reduce(unionAll);
  }

  private groupPart(from: Node, aggregates: ReadonlyMap<string, Node>, conditions: readonly Node[]): SelectStmt {
    const columns = new Map([...this.keys].map(({ name }) => [name, this.reference(name)]));
    for (const [name, key] of this.computedKeys) columns.set(name, key);
    const hidden: Node[] = [];
    for (const time of this.bucketed) {
      if (aggregates.has(time.name)) hidden.push(this.bucket(time, from));
      else columns.set(time.name, this.bucket(time, from));
    }
    const groups = [...[...columns.keys()].map((_, at) => integer(at + 1)), ...hidden];
    return select({
      targetList: [...columns, ...aggregates].map(([name, value]) => target(value, name)),
      fromClause: [from],
      whereClause: allOf([...this.pushed, ...conditions]),
      groupClause: groups.length > 0 ? groups : undefined,
      havingClause: IS_PARTIAL,
    });
  }

  private bucket(time: Column, from: Node): Node {
    const bound = this.pushed
      .flatMap((conjunct) => conjunctsOf(withoutBetween(conjunct)))
      .flatMap((conjunct) => comparisonOf(conjunct, this.scope) ?? [])
      .find(({ operator, left, right }) => {
        const lower = ['=', '>', '>='].includes(operator) && this.scope.columnOf(left) === time;
        return lower && isRepeatableConstant(right, this.scope);
      })?.right;
    const least = scalar(call('min', [this.reference(time.name)]), { fromClause: [from] });
    return (this.analysis.get(time) as AffineAnalysis).bucketWidth.bucket(this.reference(time.name), { bound, least });
  }

  /**
   * Puts the grouping subquery in place of the FROM item, and fences it against the planner.
   *
   * The planner pushes outer conditions down into a subquery, and one unshippable condition there keeps postgres_fdw
   * from shipping the grouping. If the query has such a condition of its own, `OFFSET 0` blocks all pushdown. Otherwise
   * an enclosing query or a view's reader could still add one, so each bucket column is wrapped in `unnest(ARRAY[…])`.
   * The planner pushes no condition through a set-returning function, while conditions on tags still get in.
   */
  replaceFromItem(outer: SelectStmt, grouped: SelectStmt): SelectStmt {
    const alias = this.fromItem.alias ?? '';
    const names = namesOf(grouped);
    const isBucket = (name: string): boolean => [...this.bucketed].some((time) => time.name === name);
    const fenced = (name: string): Node =>
      isBucket(name) ? call('unnest', [{ A_ArrayExpr: { elements: [column(alias, name)] } }]) : column(alias, name);
    let inner = grouped;
    if (this.residual.some((conjunct) => readsOnly(conjunct, this.fromItem, this.scope))) {
      inner = { ...grouped, limitOffset: integer(0) };
    } else if (names.some(isBucket)) {
      inner = select({
        targetList: names.map((name) => target(fenced(name), name)),
        fromClause: [subquery(grouped, alias)],
      });
    }
    return transform(outer, (node) => {
      if (node === this.fromItem.node) return subquery(inner, alias);
      if ('SelectStmt' in node) return node;
      // A reference like `public.meters.time` must lose its schema, because `meters` is now the alias of a subquery.
      const qualified = 'ColumnRef' in node && partsOf(node.ColumnRef.fields).length > 2;
      const own = qualified ? this.scope.columnOf(node, this.fromItem) : undefined;
      return own && this.reference(own.name);
    });
  }
}

export function namesOf(query: SelectStmt): string[] {
  return query.larg ? namesOf(query.larg) : targetsOf(query).map(({ name = '' }) => name);
}

/**
 * Splits a FROM item that is a UNION ALL into its branches, each under the item's alias, so that each can be grouped by
 * its own source. Any other item is returned alone.
 */
export function unionBranchesOf({ node, alias = '', columns = [] }: FromItem): Node[] {
  const branchesOf = (query: SelectStmt): SelectStmt[] =>
    isPlainUnionAll(query) && query.larg && query.rarg ? [query.larg, query.rarg].flatMap(branchesOf) : [query];
  const branches = 'RangeSubselect' in node ? branchesOf(selectOf(node.RangeSubselect.subquery)) : [];
  const names = columns.map(({ name }) => name);
  return branches.length > 1 ? branches.map((branch) => subquery(branch, alias, names)) : [node];
}

function isInFrom(node: Node, scope: SelectScope): boolean {
  return scope.fromItems.some((fromItem) => find(fromItem.node, (part) => part === node).length > 0);
}

/** Whether a column reference is certain not to refer to the given FROM item. */
function isOutside(node: Node, fromItem: FromItem, scope: SelectScope): boolean {
  return scope.resolve(node).kind !== 'merged' && !scope.columnOf(node, fromItem);
}
