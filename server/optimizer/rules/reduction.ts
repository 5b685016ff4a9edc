import type { Node, SelectStmt } from 'libpg-query';
import { isErratic, isFixed } from '../analysis/calls.ts';
import { comparisonOf, isPushable, withoutBetween } from '../analysis/comparisons.ts';
import { isSettled } from '../analysis/constants.ts';
import { isFloat } from '../analysis/expression-types.ts';
import { Grid } from '../analysis/grid.ts';
import { Lines } from '../analysis/lines.ts';
import { equatesZeros } from '../analysis/measures.ts';
import { readsOnly, referencesIn } from '../analysis/references.ts';
import { isConcatenation, type Scope, type Source } from '../analysis/scope.ts';
import { isStepwise } from '../analysis/steps.ts';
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
import { conjunctsOf, find, findInLevel, partsOf, selectOf, targetsOf, transform } from '../syntax/tree.ts';

/** Equal values of these types cannot be told apart, unlike 0 and -0, and there are usually few of them. */
const DISCRETE = ['text', 'varchar', 'bool', 'int2', 'int4', 'date', 'bytea'];

/** Lets the gateway give a group in several rows. It also drops the row that there would be, without keys, for no rows. */
const IS_PARTIAL = helper('is_partial', countRows());

/**
 * Replaces one source of a query by a subquery that groups it, under the same names. The query's own expressions stay as
 * they are, and see one row for each group: its keys, the start of its time bucket, and some aggregates.
 */
export class Reduction {
  readonly source: Source;
  readonly scope: Scope;
  /** The conditions that move into the subquery. */
  readonly pushed: Node[] = [];
  /** The conditions that stay, of WHERE and of every ON. */
  readonly residual: Node[] = [];
  /** The query without the conditions that move. */
  readonly query: SelectStmt;
  private readonly keys = new Set<Column>();
  private readonly lines = new Map<Column, Lines>();
  private readonly bucketed = new Set<Column>();

  constructor(query: SelectStmt, source: Source, scope: Scope) {
    this.source = source;
    this.scope = scope;
    const whereClause = this.divide(query.whereClause, !source.nullable);
    const fromClause = query.fromClause?.map((item) => this.divideJoin(item).item);
    this.query = { ...query, whereClause, fromClause };
  }

  /** Whether the source can be replaced at all, without changing what a name means or how often a function runs. */
  static applies(query: SelectStmt, source: Source, scope: Scope): boolean {
    const { context } = scope;
    if (
      !source.series ||
      !source.alias ||
      ('RangeSubselect' in source.node && referencesIn(source.node, context).length > 0)
    ) {
      return false;
    }
    const body = { ...query, withClause: undefined };
    if (findInLevel(body, (node) => isErratic(node, context) && !isInFrom(node, scope)).length > 0) return false;
    const unclear = (node: Node): boolean => scope.resolve(node).kind === 'unclear';
    if (findInLevel(body, (node) => 'ColumnRef' in node).some(unclear)) return false;
    const nested = [findInLevel(body, (node) => 'SelectStmt' in node), scope.sources.map(({ node }) => node)];
    return !referencesIn(nested, context).some((node) => unclear(node) || !isOutside(node, source, scope));
  }

  private divide(clause: Node | undefined, movable: boolean): Node | undefined {
    const kept = conjunctsOf(clause).filter((conjunct) => {
      const moves = movable && isPushable(conjunct, this.source, this.scope);
      (moves ? this.pushed : this.residual).push(conjunct);
      return !moves;
    });
    return allOf(kept);
  }

  /** `whole` is set where the item holds the source, and has not padded it with NULLs. */
  private divideJoin(item: Node): { item: Node; whole: boolean } {
    if (!('JoinExpr' in item) || !item.JoinExpr.larg || !item.JoinExpr.rarg)
      return { item, whole: item === this.source.node };
    const { jointype: type, quals } = item.JoinExpr;
    const [left, right] = [this.divideJoin(item.JoinExpr.larg), this.divideJoin(item.JoinExpr.rarg)];
    const inner = type === 'JOIN_INNER' && (left.whole || right.whole);
    const padded = (type === 'JOIN_LEFT' && right.whole) || (type === 'JOIN_RIGHT' && left.whole);
    const preserved = (type === 'JOIN_LEFT' && left.whole) || (type === 'JOIN_RIGHT' && right.whole);
    const rest = quals && (this.divide(quals, inner || padded) ?? binary(integer(1), '=', integer(1)));
    return {
      item: { JoinExpr: { ...item.JoinExpr, larg: left.item, rarg: right.item, quals: rest } },
      whole: inner || preserved,
    };
  }

  reference(name: string): Node {
    return column(this.source.alias ?? '', name);
  }

  columnsIn(tree: unknown): Column[] {
    const references = findInLevel(tree, (node) => 'ColumnRef' in node);
    return [...new Set(references.flatMap((node) => this.scope.columnOf(node, this.source) ?? []))];
  }

  /** Undefined if the column is not one that can be put in buckets. */
  linesOf(timeColumn: Column): Lines | undefined {
    const { type, time, stored } = timeColumn;
    if (!stored || !(type === 'timestamptz' || (time && (type === 'timestamp' || type === 'int8')))) return undefined;
    const isColumn = (node: Node): boolean => this.scope.columnOf(node, this.source) === timeColumn;
    const lines =
      this.lines.get(timeColumn) ?? new Lines(timeColumn, isColumn, this.scope, new Grid(type, this.scope.context.utc));
    this.lines.set(timeColumn, lines);
    return lines;
  }

  /**
   * Chooses keys such that each of the expressions is constant within a group. Of those in `grouped` the query itself only
   * asks whether they are equal. With `byValue` one key may be a reading or the time itself, which pays as far as its
   * values repeat. False if it would take more.
   */
  keepConstant(grouped: readonly Node[], others: readonly Node[], byValue: boolean): boolean {
    const bare = grouped.flatMap((node) => this.scope.columnOf(node, this.source) ?? []);
    const merged = (this.source.columns ?? []).filter(({ name }) => this.scope.merged.has(name));
    const results = [...grouped.filter((node) => !('ColumnRef' in node)), ...others];
    const computed = [...results, ...this.residual];
    const fine: Column[] = [];
    for (const key of bare) this.keys.add(key);
    for (const used of new Set([...this.columnsIn(computed), ...merged])) {
      const lines = this.linesOf(used);
      if (DISCRETE.includes(used.type ?? '') || (bare.includes(used) && (lines || used.type === 'int8'))) {
        this.keys.add(used);
      } else if (lines && !merged.includes(used) && computed.every((node) => isStepwise(node, lines))) {
        this.bucketed.add(used);
      } else {
        const isColumn = (node: Node): boolean => this.scope.columnOf(node, this.source) === used;
        const blind = isFloat(used.type) && computed.every((node) => equatesZeros(node, isColumn, this.scope));
        if (!byValue || !(lines || used.type === 'int8' || blind) || merged.includes(used)) return false;
        // A condition alone is better applied to the rows, by the gateway.
        if (!bare.includes(used) && !this.columnsIn(results).includes(used)) return false;
        if (!bare.includes(used)) fine.push(used);
        this.keys.add(used);
      }
    }
    // A device has one row for each time.
    const eachRow = fine.some(({ time }) => time) && this.keys.size > 1;
    if (fine.length > 1 || eachRow) return false;
    for (const [used, { grid }] of this.lines) if (!grid.empty && !this.keys.has(used)) this.bucketed.add(used);
    return [...this.keys].every(({ stored }) => stored);
  }

  isKey(candidate: Column): boolean {
    return this.keys.has(candidate);
  }

  /** The subquery, with a column for each key and bucket and then the given aggregates. One of these may replace a bucket. */
  group(aggregates: ReadonlyMap<string, Node>, conditions: readonly Node[] = []): SelectStmt {
    const parts = isFixed(this.pushed, this.scope.context) ? partsOfSource(this.source) : [this.source.node];
    return parts.map((part) => this.groupPart(part, aggregates, conditions)).reduce(unionAll);
  }

  private groupPart(from: Node, aggregates: ReadonlyMap<string, Node>, conditions: readonly Node[]): SelectStmt {
    const columns = new Map([...this.keys].map(({ name }) => [name, this.reference(name)]));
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
        return lower && isSettled(right, this.scope);
      })?.right;
    const least = scalar(call('min', [this.reference(time.name)]), { fromClause: [from] });
    return (this.lines.get(time) as Lines).grid.bucket(this.reference(time.name), { bound, least });
  }

  /**
   * Puts the subquery in the source's place. The planner would move conditions down into it, where one that cannot be
   * shipped keeps the grouping from being shipped too. `OFFSET 0` keeps out the query's own. Those of an enclosing query, or
   * of a view's reader, are kept off the buckets alone, by a set-returning function, so that one on a tag still gets in.
   */
  replaceSource(outer: SelectStmt, grouped: SelectStmt): SelectStmt {
    const alias = this.source.alias ?? '';
    const names = namesOf(grouped);
    const isBucket = (name: string): boolean => [...this.bucketed].some((time) => time.name === name);
    const shield = (name: string): Node =>
      isBucket(name) ? call('unnest', [{ A_ArrayExpr: { elements: [column(alias, name)] } }]) : column(alias, name);
    let inner = grouped;
    if (this.residual.some((conjunct) => readsOnly(conjunct, this.source, this.scope))) {
      inner = { ...grouped, limitOffset: integer(0) };
    } else if (names.some(isBucket)) {
      inner = select({
        targetList: names.map((name) => target(shield(name), name)),
        fromClause: [subquery(grouped, alias)],
      });
    }
    return transform(outer, (node) => {
      if (node === this.source.node) return subquery(inner, alias);
      if ('SelectStmt' in node) return node;
      // A subquery's name has no schema.
      const qualified = 'ColumnRef' in node && partsOf(node.ColumnRef.fields).length > 2;
      const own = qualified ? this.scope.columnOf(node, this.source) : undefined;
      return own && this.reference(own.name);
    });
  }
}

export function namesOf(query: SelectStmt): string[] {
  return query.larg ? namesOf(query.larg) : targetsOf(query).map(({ name = '' }) => name);
}

/** The source, or each branch of its UNION ALL under the same names. Each is grouped by itself. */
function partsOfSource({ node, alias = '', columns = [] }: Source): Node[] {
  const branchesOf = (query: SelectStmt): SelectStmt[] =>
    isConcatenation(query) && query.larg && query.rarg ? [query.larg, query.rarg].flatMap(branchesOf) : [query];
  const branches = 'RangeSubselect' in node ? branchesOf(selectOf(node.RangeSubselect.subquery)) : [];
  const names = columns.map(({ name }) => name);
  return branches.length > 1 ? branches.map((branch) => subquery(branch, alias, names)) : [node];
}

function isInFrom(node: Node, scope: Scope): boolean {
  return scope.sources.some((source) => find(source.node, (part) => part === node).length > 0);
}

/** Whether a reference is sure not to name a column of the source. */
function isOutside(node: Node, source: Source, scope: Scope): boolean {
  return scope.resolve(node).kind !== 'merged' && !scope.columnOf(node, source);
}
