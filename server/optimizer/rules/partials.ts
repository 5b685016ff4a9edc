import type { FuncCall, Node } from 'libpg-query';
import { aggregateNamed, dataTypeOf, STATES, type StateName } from '../../../columnar/index.ts';
import { builtinCall, isRepeatableAndLocal } from '../analysis/calls.ts';
import { type ColumnExpression, columnExpressionOf } from '../analysis/column-expressions.ts';
import { computedType, isShippedCondition, isWorthComputing } from '../analysis/computed.ts';
import { isLiteral } from '../analysis/constants.ts';
import { isFloat, isNumber, isText, typeOf } from '../analysis/expression-types.ts';
import { referencesIn } from '../analysis/references.ts';
import { isMonotonicPerBucket } from '../analysis/step-functions.ts';
import { allOf, binary, call, cast, coalesce, countRows, integer, isDistinct, NULL, when } from '../syntax/build.ts';
import { findInLevel, partsOf, sameTree, transformLevel } from '../syntax/tree.ts';
import { rewriteCondition } from './conditions.ts';
import { finalSqlBuilder, routineCall } from './final-sql.ts';
import type { PartialGrouping } from './partial-grouping.ts';

/**
 * An aggregate's FILTER condition. `inner` is the part that the source applies to its rows, and `outer` is the part
 * that PostgreSQL applies to the partial groups.
 */
interface Filters {
  readonly inner?: Node;
  readonly outer?: Node;
}

/**
 * Says how to obtain a state of some values for each partial group, or returns undefined if that is not possible. Calling
 * the returned function adds the partial aggregates that the state needs, and returns the state's expression.
 */
type StateSource = (state: StateName, values: readonly Node[]) => (() => Node) | undefined;

/**
 * Splits each aggregate of a query into partial aggregates, which the source computes, and an expression that combines
 * them. The table of aggregates says which states an aggregate needs and how they combine; this class finds ways to obtain
 * those states for the aggregate's arguments.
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
  /**
   * True if some aggregate, such as `integral`, has partial results that can be combined only if they cover separate
   * spans of time.
   */
  measuresTime = false;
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
    const { agg_distinct: distinct, agg_order: order, agg_filter: filter } = node.FuncCall;
    // In SQL, an aggregate over an outer query's columns is computed by that outer query, so it cannot be split here.
    if (referencesIn(node, scope.context).some((reference) => scope.resolve(reference).kind === 'outer'))
      return undefined;
    const { name = '', args = [] } = builtinCall(node, scope.context) ?? {};
    const filters = filter && this.canPush(filter) ? { inner: filter } : { outer: filter };
    if (distinct) {
      this.direct &&= name === 'count' && !filter && isText(scope.columnOf(args[0], fromItem)?.type);
      return this.overGroups(node, filters);
    }
    if (order) return this.overSeries(node.FuncCall, filters);
    this.direct &&= !filters.outer;
    const splitOnColumns = this.ofColumnExpressions(name, args, filters);
    if (splitOnColumns || args.length !== 1) return splitOnColumns ?? this.computed(name, args, filters);
    const wasDirect = this.direct;
    const special = this.conditional(name, args[0], filters) ?? this.extreme(name, args[0], filters);
    const computed = special ? undefined : this.computed(name, args, filters);
    this.direct = wasDirect && (computed !== undefined || isLiteral(args[0], scope));
    if (special || computed) return special ?? computed;
    return aggregateNamed(name).ignoresDuplicates
      ? this.overGroups(node, filters)
      : this.weighted(name, args[0], filters);
  }

  /** Splits an aggregate such as `tsgate.integral(power, time ORDER BY time, power)` into summaries of time buckets. */
  private overSeries({ funcname, args = [], agg_order: order }: FuncCall, filters: Filters): Node | undefined {
    const { fromItem, scope } = this.grouping;
    const [schema, name] = partsOf(funcname);
    const [value, time, ...constants] = args;
    if (schema !== 'tsgate' || !time || !scope.columnOf(time, fromItem)?.time || filters.outer) return undefined;
    if (!scope.columnOf(value, fromItem) && !this.grouping.canCompute(value)) return undefined;
    const types = args.map((each) => dataTypeOf(typeOf(each, scope) ?? computedType(each, fromItem, scope)));
    const split = aggregateNamed(name).split?.(types);
    const state = split?.states[0][0];
    if (!split || !state || !STATES[state].measuresTime || this.grouping.columnsIn(constants).length > 0)
      return undefined;
    this.measuresTime = true;
    // postgres_fdw does not ship an aggregate that has a text constant as an argument, such as 'locf'. Such a call
    // cannot be shipped as written (`direct`), and must be split into a partial aggregate and final SQL.
    this.direct &&= constants.length === 0 && scope.columnOf(value, fromItem) !== undefined;
    const summary = this.partial(state, [value, time], filters, order);
    const passed = (split.passedArguments ?? []).map((at) => args[at]);
    return split.final([summary, ...passed], finalSqlBuilder(undefined, false));
  }

  /**
   * Builds an aggregate's final SQL. Returns undefined unless the table of aggregates can split the aggregate into
   * states, and the callback `source` can supply each of them.
   */
  private combine(name: string, args: readonly Node[], source: StateSource, filters: () => Filters): Node | undefined {
    const { fromItem, scope } = this.grouping;
    const types = args.map((value) => typeOf(value, scope) ?? computedType(value, fromItem, scope));
    const split = aggregateNamed(name).split?.(types.map(dataTypeOf));
    const states = split?.states.map(([state, ...positions]) =>
      source(
        state,
        positions.map((at) => args[at]),
      ),
    );
    if (!split || !states?.every((state) => state !== undefined)) return undefined;
    // The final SQL may collect values with `array_agg` only if they come from a stored column. Any other value may
    // have a type for which no array type exists.
    const hasArrayType = types[0] !== undefined && !types[0].startsWith('_') && !!this.columnExpressionOf(args[0]);
    return split.final(
      states.map((state) => state()),
      finalSqlBuilder(filters().outer, hasArrayType),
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
    if (fromItem.nullable || !isRepeatableAndLocal(condition, scope.context)) return false;
    return isShippedCondition(condition, fromItem, scope) && this.grouping.seesNoExcludedRow(condition);
  }

  private partial(name: string, args: readonly Node[], { inner }: Filters, order?: Node[]): Node {
    const aggregate =
      args.length === 0 ? countRows(inner) : routineCall(name, args, { agg_filter: inner, agg_order: order });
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

  /** Splits an aggregate whose arguments are each computed from one stored column. */
  private ofColumnExpressions(name: string, args: readonly Node[], filters: Filters): Node | undefined {
    const source: StateSource = (state, values) => this.stateOfColumns(state, values, filters);
    const combined = this.combine(name, args, source, () => filters);
    if (combined) this.direct &&= args.every((value) => value === this.columnExpressionOf(value)?.column);
    return combined;
  }

  /** Splits an aggregate whose arguments the endpoint computes for each row, such as `sum(current * voltage)`. */
  private computed(name: string, args: readonly Node[], filters: Filters): Node | undefined {
    const { grouping } = this;
    const { fromItem, scope } = grouping;
    const isOrderedByKey =
      (name === 'first' || name === 'last') && args.every((value) => grouping.columnsIn(value).length > 0);
    if (!isOrderedByKey && !isWorthComputing(args, fromItem, scope)) return undefined;
    if (!args.every((value) => grouping.canCompute(value, filters.outer !== undefined))) return undefined;
    const source: StateSource = (state, values) => () => {
      // Reals are summed as doubles, because `sum(real)` returns a real, which would round every partial sum.
      const widens = state === 'sum' && computedType(values[0], fromItem, scope) === 'float4';
      return this.partial(state, widens ? [cast(values[0], 'float8')] : values, filters);
    };
    return this.combine(name, args, source, () => filters);
  }

  private stateOfColumns(state: StateName, values: readonly Node[], filters: Filters): ReturnType<StateSource> {
    const { scope, fromItem } = this.grouping;
    const { keepsValues, timeArgument } = STATES[state];
    if (values.length === 0) return () => this.rowCount(filters);
    if (timeArgument !== undefined && !scope.columnOf(values[timeArgument], fromItem)?.time) return undefined;
    const [value, ...others] = values;
    const argument = this.columnExpressionOf(value);
    const picksByTime = keepsValues && timeArgument !== undefined;
    // A value that is not computed from a stored column is constant within a partial group, so it is also the value in
    // the group's first and last row.
    if (!argument) return picksByTime ? () => value : undefined;
    const ofColumn = (): Node => this.partial(state, [argument.column, ...others], filters);
    if (state === 'count') return ofColumn;
    if (state === 'sum') return argument.sum && (() => this.sumOf(argument, filters) as Node);
    if (keepsValues)
      return picksByTime || argument.monotonic ? () => this.onPartial(value, argument, ofColumn()) : undefined;
    return values.every((each) => this.isColumnOrWidened(each))
      ? () => this.partial(state, values, filters)
      : undefined;
  }

  /**
   * Whether a value is a stored column, or a stored number under a widening cast such as `voltage::float8`, which the
   * endpoint accepts as an aggregate's argument.
   */
  private isColumnOrWidened(value: Node): boolean {
    const argument = this.columnExpressionOf(value);
    if (!argument || value === argument.column) return argument !== undefined;
    const isCast = 'TypeCast' in value && value.TypeCast.arg === argument.column;
    return isCast && argument.sum !== undefined && typeOf(value, this.grouping.scope) !== 'float4';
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
    return call(name, [atEnd], { agg_filter: filters.outer });
  }

  /**
   * Splits `agg(CASE WHEN condition THEN value END)` by treating it as `agg(value) FILTER (WHERE condition)`. If the
   * aggregate needs only sums and counts, the CASE may also have a literal ELSE, such as `ELSE 0`.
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
      return constant ? this.weighted(name, result, narrowed) : this.ofColumnExpressions(name, [result], narrowed);
    }
    if (!isNumber(type) || !isLiteral(defresult, scope)) return undefined;
    if (argument && !argument.sum) return undefined;
    // A group's sum is the sum over the rows that meet the condition, plus the ELSE value once for each other row.
    const exact = isFloat(type) ? 'float8' : 'numeric';
    const asType = (node: Node): Node => cast(cast(node, type ?? ''), exact);
    const passing = (): Node => this.rowCount(narrowed);
    const others = (): Node => binary(this.rowCount(filters), '-', passing());
    const sum = (): Node => {
      const sumOfPassing = argument && this.sumOf(argument, narrowed);
      const own = sumOfPassing ? cast(sumOfPassing, exact) : scaled(asType(result), passing());
      const rest = scaled(asType(defresult), others());
      return coalesce(binary(own, '+', rest), own, rest);
    };
    const count = (): Node => {
      const present = (node: Node, rows: Node): Node => when(isDistinct(node, NULL), rows, integer(0));
      const counted = argument ? this.partial('count', [argument.column], narrowed) : present(result, passing());
      return binary(counted, '+', present(defresult, others()));
    };
    return this.combine(name, [value], sumsAndCounts(sum, count), () => filters);
  }

  /**
   * Splits an aggregate whose argument is constant within a partial group, by weighting the argument with the group's
   * row count: `sum(length(device))` becomes `sum(length(device) * row_count)`.
   */
  private weighted(name: string, value: Node, filters: Filters): Node | undefined {
    const type = typeOf(value, this.grouping.scope);
    const rows = (): Node => this.rowCount(filters);
    const count = (): Node => when(isDistinct(value, NULL), rows());
    const sum = (): Node => binary(cast(value, isFloat(type) ? 'float8' : 'numeric'), '*', rows());
    const hasSubquery = findInLevel(value, (node) => 'SubLink' in node).length > 0;
    // The argument may raise an error, so it must not be evaluated for a group in which no row passes the FILTER.
    const groups = (): Filters => ({ outer: allOf([filters.outer, filters.inner && binary(rows(), '>', integer(0))]) });
    return this.combine(name, [value], sumsAndCounts(hasSubquery ? undefined : sum, count), groups);
  }
}

function sumsAndCounts(sum: (() => Node) | undefined, count: () => Node): StateSource {
  return (state) => (state === 'sum' ? sum : state === 'count' ? count : undefined);
}

function scaled(value: Node, rows: Node): Node {
  return when(binary(rows, '>', integer(0)), binary(value, '*', rows));
}
