import type { FuncCall, Node } from 'libpg-query';
import { builtinCall, isRepeatableAndLocal } from '../analysis/calls.ts';
import { type ColumnExpression, columnExpressionOf } from '../analysis/column-expressions.ts';
import { isPushable } from '../analysis/comparisons.ts';
import { isLiteral } from '../analysis/constants.ts';
import { isFloat, isNumber, isText, typeOf } from '../analysis/expression-types.ts';
import { referencesIn } from '../analysis/references.ts';
import { isMonotonicPerBucket } from '../analysis/step-functions.ts';
import {
  allOf,
  binary,
  call,
  cast,
  coalesce,
  countRows,
  firstElement,
  integer,
  isDistinct,
  isNotNull,
  NULL,
  sortBy,
  when,
} from '../syntax/build.ts';
import { findInLevel, sameTree, transformLevel } from '../syntax/tree.ts';
import { rewriteCondition } from './conditions.ts';
import type { PartialGrouping } from './partial-grouping.ts';

/** Aggregates whose result does not depend on how often each value occurs. */
const IDEMPOTENT = ['min', 'max', 'bool_and', 'bool_or', 'every', 'bit_and', 'bit_or'];

/**
 * An aggregate's FILTER condition. `inner` is the part that the source applies to its rows, and `outer` is the part
 * that PostgreSQL applies to the partial groups.
 */
interface Filters {
  readonly inner?: Node;
  readonly outer?: Node;
}

/**
 * Splits each aggregate of a query into partial aggregates, which the source computes, and an expression that combines
 * them.
 *
 *   avg(voltage)   =>   sum("partial 1") / sum("partial 2")    with partial 1 = sum(voltage), partial 2 = count(voltage)
 *
 * The two are equal if every column that the combining expression still reads is constant within each partial group.
 * `PartialGrouping.chooseKeys` sees to that.
 */
export class Partials {
  /** The partial aggregates that the source must compute, by the name of their output column. */
  readonly columns = new Map<string, Node>();
  /** True while the endpoint would accept every aggregate seen so far as it is written, so that no split is needed. */
  direct = true;
  private readonly grouping: PartialGrouping;

  constructor(grouping: PartialGrouping) {
    this.grouping = grouping;
  }

  /**
   * Returns the expression that combines an aggregate's partial results, or undefined if the aggregate cannot be split.
   * The caller must make sure that any stored column left in the expression is constant within a partial group.
   */
  split(node: { FuncCall: FuncCall }): Node | undefined {
    const { scope, fromItem } = this.grouping;
    const { agg_distinct: distinct, agg_order: order, agg_filter: filter, agg_star: star } = node.FuncCall;
    // In SQL, an aggregate over an outer query's columns is computed by that outer query, so it cannot be split here.
    if (referencesIn(node, scope.context).some((reference) => scope.resolve(reference).kind === 'outer'))
      return undefined;
    const { name = '', args = [] } = builtinCall(node, scope.context) ?? {};
    const filters = filter && this.canPush(filter) ? { inner: filter } : { outer: filter };
    if (distinct) {
      this.direct &&= name === 'count' && !filter && isText(scope.columnOf(args[0], fromItem)?.type);
      return this.overGroups(node, filters);
    }
    if (order) return undefined;
    this.direct &&= !filters.outer;
    if (name === 'count' && star) return total(this.rowCount(filters), filters);
    if (name === 'first' || name === 'last') return this.firstOrLast(name, args, filters);
    if (args.length !== 1) return undefined;
    const splitOnColumn = this.ofColumnExpression(name, args[0], filters);
    if (splitOnColumn) return splitOnColumn;
    this.direct &&= isLiteral(args[0], scope);
    const special = this.conditional(name, args[0], filters) ?? this.extreme(name, args[0], filters);
    return (
      special ?? (IDEMPOTENT.includes(name) ? this.overGroups(node, filters) : this.weighted(name, args[0], filters))
    );
  }

  /**
   * Runs an aggregate that ignores duplicates, such as `count(DISTINCT device)`, over the partial groups in place of
   * the rows. A group takes part if at least one of its rows passes the aggregate's FILTER.
   */
  private overGroups(node: { FuncCall: FuncCall }, filters: Filters): Node {
    if (!filters.inner) return node;
    return { FuncCall: { ...node.FuncCall, agg_filter: binary(this.rowCount(filters), '>', integer(0)) } };
  }

  private canPush(condition: Node): boolean {
    const { fromItem, scope } = this.grouping;
    // The condition may be copied into several partial aggregates, so every evaluation must give the same result.
    return (
      !fromItem.nullable && isPushable(condition, fromItem, scope) && isRepeatableAndLocal(condition, scope.context)
    );
  }

  private partial(name: string, args: readonly Node[], { inner }: Filters): Node {
    const aggregate = args.length === 0 ? countRows(inner) : call(name, args, { agg_filter: inner });
    const known = [...this.columns].find(([, other]) => sameTree(other, aggregate))?.[0];
    const column = known ?? `partial ${this.columns.size + 1}`;
    this.columns.set(column, aggregate);
    return this.grouping.reference(column);
  }

  /**
   * The number of rows in a partial group. A row that an outer join padded with NULLs has no count, and counts as 1.
   */
  private rowCount(filters: Filters): Node {
    const rows = this.partial('count', [], filters);
    return this.grouping.fromItem.nullable ? coalesce(rows, integer(1)) : rows;
  }

  private columnExpressionOf(value: Node): ColumnExpression | undefined {
    return columnExpressionOf(value, this.grouping.fromItem, this.grouping.scope);
  }

  /** Puts a partial aggregate in place of the column in an expression: `current * 2` becomes `"partial 1" * 2`. */
  private onPartial(value: Node, { column }: ColumnExpression, partial: Node): Node {
    return transformLevel(value, (node) => (node === column ? partial : undefined));
  }

  private sumOf(argument: ColumnExpression, filters: Filters): Node | undefined {
    const count = (): Node => this.partial('count', [argument.column], filters);
    return argument.sum?.((summand) => this.partial('sum', [summand], filters), count);
  }

  private ofColumnExpression(name: string, value: Node, filters: Filters): Node | undefined {
    const argument = this.columnExpressionOf(value);
    if (!argument) return undefined;
    this.direct &&= value === argument.column;
    const ofColumn = (aggregate: string): Node => this.partial(aggregate, [argument.column], filters);
    if (name === 'count') return total(ofColumn(name), filters);
    if (name === 'min' || name === 'max') {
      return argument.monotonic ? over(name, this.onPartial(value, argument, ofColumn(name)), filters) : undefined;
    }
    const sums = name === 'sum' || name === 'avg' ? this.sumOf(argument, filters) : undefined;
    const type = typeOf(value, this.grouping.scope);
    return sums && (name === 'sum' ? sum(sums, type, filters) : mean(sums, ofColumn('count'), type, filters));
  }

  private firstOrLast(name: string, [value, time, ...more]: readonly Node[], filters: Filters): Node | undefined {
    const { scope, fromItem } = this.grouping;
    if (!scope.columnOf(time, fromItem)?.time || more.length > 0) return undefined;
    const times = this.partial(name === 'first' ? 'min' : 'max', [time], filters);
    const argument = this.columnExpressionOf(value);
    this.direct &&= value === argument?.column;
    const picked = argument
      ? this.onPartial(value, argument, this.partial(name, [argument.column, time], filters))
      : value;
    const filter = allOf([filters.outer, isNotNull(times)]);
    const type = typeOf(value, scope);
    if (!argument || !type || type.startsWith('_')) return call(name, [picked, times], { agg_filter: filter });
    // An ordered `array_agg` is many times faster than our `first` and `last` aggregates, which are written in
    // PL/pgSQL.
    const order = [sortBy(times, name === 'last')];
    return firstElement(call('array_agg', [picked], { agg_order: order, agg_filter: filter }));
  }

  /**
   * Splits `min` or `max` of an expression that never decreases with the time, such as `extract(epoch FROM time)`. The
   * source finds each bucket's earliest or latest time, and PostgreSQL applies the expression to that time.
   */
  private extreme(name: string, value: Node, filters: Filters): Node | undefined {
    const [time, ...more] = this.grouping.columnsIn(value);
    const analysis =
      time && more.length === 0 && (name === 'min' || name === 'max') && this.grouping.affineAnalysisOf(time);
    if (!analysis || !isMonotonicPerBucket(value, analysis)) return undefined;
    const atEnd = transformLevel(value, (node) =>
      analysis.isColumn(node) ? this.partial(name, [node], filters) : undefined,
    );
    return over(name, atEnd, filters);
  }

  /**
   * Splits `agg(CASE WHEN condition THEN value END)` by treating it as `agg(value) FILTER (WHERE condition)`. For `sum`
   * and `avg` the CASE may also have a literal ELSE, such as `ELSE 0`.
   */
  private conditional(name: string, value: Node, filters: Filters): Node | undefined {
    const { scope } = this.grouping;
    const { arg, args: arms = [], defresult } = 'CaseExpr' in value ? value.CaseExpr : {};
    const { expr, result } = !arg && arms.length === 1 && 'CaseWhen' in arms[0] ? arms[0].CaseWhen : {};
    const condition = expr && rewriteCondition(expr, scope);
    if (!condition || !result || !this.canPush(condition)) return undefined;
    const narrowed = { ...filters, inner: allOf([filters.inner, condition]) };
    const type = typeOf(value, scope);
    const constant = isLiteral(result, scope);
    const argument = this.columnExpressionOf(result);
    if (!constant && !argument) return undefined;
    if (!defresult || sameTree(defresult, NULL)) {
      return constant ? this.weighted(name, result, narrowed) : this.ofColumnExpression(name, result, narrowed);
    }
    if (!isNumber(type) || (name !== 'sum' && name !== 'avg') || !isLiteral(defresult, scope)) return undefined;
    if (argument && !argument.sum) return undefined;
    // A group's sum is the sum over the rows that meet the condition, plus the ELSE value once for each other row.
    const exact = isFloat(type) ? 'float8' : 'numeric';
    const asType = (node: Node): Node => cast(cast(node, type ?? ''), exact);
    const passing = this.rowCount(narrowed);
    const others = binary(this.rowCount(filters), '-', passing);
    const sumOfPassing = argument && this.sumOf(argument, narrowed);
    const own = sumOfPassing ? cast(sumOfPassing, exact) : scaled(asType(result), passing);
    const rest = scaled(asType(defresult), others);
    const sums = coalesce(binary(own, '+', rest), own, rest);
    if (name === 'sum') return sum(sums, type, filters);
    const present = (node: Node, rows: Node): Node => when(isDistinct(node, NULL), rows, integer(0));
    const counted = argument ? this.partial('count', [argument.column], narrowed) : present(result, passing);
    return mean(sums, binary(counted, '+', present(defresult, others)), type, filters);
  }

  /**
   * Splits an aggregate whose argument is constant within a partial group, by weighting the argument with the group's
   * row count: `sum(length(device))` becomes `sum(length(device) * row_count)`.
   */
  private weighted(name: string, value: Node, filters: Filters): Node | undefined {
    const type = typeOf(value, this.grouping.scope);
    if (name !== 'count' && !((name === 'sum' || name === 'avg') && isNumber(type))) return undefined;
    // The argument may raise an error, so it must not be evaluated for a group in which no row passes the FILTER.
    const rows = this.rowCount(filters);
    const hasRows = filters.inner && binary(rows, '>', integer(0));
    const groups = { outer: allOf([filters.outer, hasRows]) };
    const counts = when(isDistinct(value, NULL), rows);
    if (name === 'count') return total(counts, groups);
    if (findInLevel(value, (node) => 'SubLink' in node).length > 0) return undefined;
    const sums = binary(cast(value, isFloat(type) ? 'float8' : 'numeric'), '*', rows);
    return name === 'sum' ? sum(sums, type, groups) : mean(sums, counts, type, groups);
  }
}

function over(name: string, value: Node, { outer }: Filters): Node {
  return call(name, [value], { agg_filter: outer });
}

function scaled(value: Node, rows: Node): Node {
  return when(binary(rows, '>', integer(0)), binary(value, '*', rows));
}

function total(counts: Node, filters: Filters): Node {
  return cast(coalesce(over('sum', counts, filters), integer(0)), 'int8');
}

/** Adds up partial sums, and casts the total to the type that PostgreSQL's `sum` returns for values of `type`. */
function sum(sums: Node, type: string | undefined, filters: Filters): Node {
  const result = over('sum', sums, filters);
  return cast(result, type === 'int2' || type === 'int4' ? 'int8' : isFloat(type) ? (type ?? '') : 'numeric');
}

/**
 * Divides the total of partial sums by the total of partial counts. PostgreSQL's `avg` of floats starts its sum at 0
 * and so never returns -0; adding 0 to the dividend has the same effect.
 */
function mean(sums: Node, counts: Node, type: string | undefined, filters: Filters): Node {
  const dividend = over('sum', sums, filters);
  const divisor = over('sum', counts, filters);
  return binary(isFloat(type) ? binary(dividend, '+', integer(0)) : dividend, '/', divisor);
}
