import type { FuncCall, Node } from 'libpg-query';
import { builtinCall, isFixed } from '../analysis/calls.ts';
import { isPushable } from '../analysis/comparisons.ts';
import { isLiteral } from '../analysis/constants.ts';
import { isFloat, isNumber, isText, typeOf } from '../analysis/expression-types.ts';
import { type Measure, measureOf } from '../analysis/measures.ts';
import { referencesIn } from '../analysis/references.ts';
import { isRising } from '../analysis/steps.ts';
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
import type { Reduction } from './reduction.ts';

/** These give the same result however often each value comes. */
const IDEMPOTENT = ['min', 'max', 'bool_and', 'bool_or', 'every', 'bit_and', 'bit_or'];

/** An aggregate's FILTER, on the source's rows and on the groups. */
interface Filters {
  readonly inner?: Node;
  readonly outer?: Node;
}

/** Splits a query's aggregates into partial ones, which the source computes, and expressions that combine those. */
export class Partials {
  readonly columns = new Map<string, Node>();
  /** Whether the gateway would take every aggregate so far just as it is written. */
  direct = true;
  private readonly reduction: Reduction;

  constructor(reduction: Reduction) {
    this.reduction = reduction;
  }

  /** Any column of the source that is left in the result has to be constant within a group. Undefined if it cannot be split. */
  split(node: { FuncCall: FuncCall }): Node | undefined {
    const { scope, source } = this.reduction;
    const { agg_distinct: distinct, agg_order: order, agg_filter: filter, agg_star: star } = node.FuncCall;
    // An aggregate of an outer query's columns belongs to that query.
    if (referencesIn(node, scope.context).some((reference) => scope.resolve(reference).kind === 'outer'))
      return undefined;
    const { name = '', args = [] } = builtinCall(node, scope.context) ?? {};
    const filters = filter && this.canPush(filter) ? { inner: filter } : { outer: filter };
    if (distinct) {
      this.direct &&= name === 'count' && !filter && isText(scope.columnOf(args[0], source)?.type);
      return this.overGroups(node, filters);
    }
    if (order) return undefined;
    this.direct &&= !filters.outer;
    if (name === 'count' && star) return total(this.weight(filters), filters);
    if (name === 'first' || name === 'last') return this.bookend(name, args, filters);
    if (args.length !== 1) return undefined;
    const measured = this.measure(name, args[0], filters);
    if (measured) return measured;
    this.direct &&= isLiteral(args[0], scope);
    const special = this.conditional(name, args[0], filters) ?? this.extreme(name, args[0], filters);
    return (
      special ?? (IDEMPOTENT.includes(name) ? this.overGroups(node, filters) : this.weighted(name, args[0], filters))
    );
  }

  /** An aggregate to which repeats make no difference takes each group that has a row which passes its filter. */
  private overGroups(node: { FuncCall: FuncCall }, filters: Filters): Node {
    if (!filters.inner) return node;
    return { FuncCall: { ...node.FuncCall, agg_filter: binary(this.weight(filters), '>', integer(0)) } };
  }

  private canPush(condition: Node): boolean {
    const { source, scope } = this.reduction;
    // Several partial aggregates may each get a copy of it.
    return !source.nullable && isPushable(condition, source, scope) && isFixed(condition, scope.context);
  }

  private partial(name: string, args: readonly Node[], { inner }: Filters): Node {
    const aggregate = args.length === 0 ? countRows(inner) : call(name, args, { agg_filter: inner });
    const known = [...this.columns].find(([, other]) => sameTree(other, aggregate))?.[0];
    const column = known ?? `partial ${this.columns.size + 1}`;
    this.columns.set(column, aggregate);
    return this.reduction.reference(column);
  }

  /** How many rows a group stands for. One that an outer join has made up stands for itself. */
  private weight(filters: Filters): Node {
    const rows = this.partial('count', [], filters);
    return this.reduction.source.nullable ? coalesce(rows, integer(1)) : rows;
  }

  private measureOf(value: Node): Measure | undefined {
    return measureOf(value, this.reduction.source, this.reduction.scope);
  }

  /** The value, computed from a partial aggregate of its column. */
  private onPartial(value: Node, { column }: Measure, partial: Node): Node {
    return transformLevel(value, (node) => (node === column ? partial : undefined));
  }

  private sumOf(measure: Measure, filters: Filters): Node | undefined {
    const count = (): Node => this.partial('count', [measure.column], filters);
    return measure.sum?.((summand) => this.partial('sum', [summand], filters), count);
  }

  private measure(name: string, value: Node, filters: Filters): Node | undefined {
    const measure = this.measureOf(value);
    if (!measure) return undefined;
    this.direct &&= value === measure.column;
    const ofColumn = (aggregate: string): Node => this.partial(aggregate, [measure.column], filters);
    if (name === 'count') return total(ofColumn(name), filters);
    if (name === 'min' || name === 'max') {
      return measure.rising ? over(name, this.onPartial(value, measure, ofColumn(name)), filters) : undefined;
    }
    const sums = name === 'sum' || name === 'avg' ? this.sumOf(measure, filters) : undefined;
    const type = typeOf(value, this.reduction.scope);
    return sums && (name === 'sum' ? sum(sums, type, filters) : mean(sums, ofColumn('count'), type, filters));
  }

  private bookend(name: string, [value, time, ...more]: readonly Node[], filters: Filters): Node | undefined {
    const { scope, source } = this.reduction;
    if (!scope.columnOf(time, source)?.time || more.length > 0) return undefined;
    const times = this.partial(name === 'first' ? 'min' : 'max', [time], filters);
    const measure = this.measureOf(value);
    this.direct &&= value === measure?.column;
    const picked = measure
      ? this.onPartial(value, measure, this.partial(name, [measure.column, time], filters))
      : value;
    const filter = allOf([filters.outer, isNotNull(times)]);
    const type = typeOf(value, scope);
    if (!measure || !type || type.startsWith('_')) return call(name, [picked, times], { agg_filter: filter });
    // Many times faster than `first` and `last`, which are written in PL/pgSQL.
    const order = [sortBy(times, name === 'last')];
    return firstElement(call('array_agg', [picked], { agg_order: order, agg_filter: filter }));
  }

  /** The least or greatest of something that rises with the time is found at a bucket's first or last row. */
  private extreme(name: string, value: Node, filters: Filters): Node | undefined {
    const [time, ...more] = this.reduction.columnsIn(value);
    const lines = time && more.length === 0 && (name === 'min' || name === 'max') && this.reduction.linesOf(time);
    if (!lines || !isRising(value, lines)) return undefined;
    const atEnd = transformLevel(value, (node) =>
      lines.isColumn(node) ? this.partial(name, [node], filters) : undefined,
    );
    return over(name, atEnd, filters);
  }

  /** `CASE WHEN condition THEN value END` is a FILTER. A sum may also have `ELSE 0`. */
  private conditional(name: string, value: Node, filters: Filters): Node | undefined {
    const { scope } = this.reduction;
    const { arg, args: arms = [], defresult } = 'CaseExpr' in value ? value.CaseExpr : {};
    const { expr, result } = !arg && arms.length === 1 && 'CaseWhen' in arms[0] ? arms[0].CaseWhen : {};
    const condition = expr && rewriteCondition(expr, scope);
    if (!condition || !result || !this.canPush(condition)) return undefined;
    const narrowed = { ...filters, inner: allOf([filters.inner, condition]) };
    const type = typeOf(value, scope);
    const constant = isLiteral(result, scope);
    const measure = this.measureOf(result);
    if (!constant && !measure) return undefined;
    if (!defresult || sameTree(defresult, NULL)) {
      return constant ? this.weighted(name, result, narrowed) : this.measure(name, result, narrowed);
    }
    if (!isNumber(type) || (name !== 'sum' && name !== 'avg') || !isLiteral(defresult, scope)) return undefined;
    if (measure && !measure.sum) return undefined;
    // Each group's sum is that of the rows that pass, plus the constant for each of the others.
    const exact = isFloat(type) ? 'float8' : 'numeric';
    const asType = (node: Node): Node => cast(cast(node, type ?? ''), exact);
    const passing = this.weight(narrowed);
    const others = binary(this.weight(filters), '-', passing);
    const sumOfPassing = measure && this.sumOf(measure, narrowed);
    const own = sumOfPassing ? cast(sumOfPassing, exact) : scaled(asType(result), passing);
    const rest = scaled(asType(defresult), others);
    const sums = coalesce(binary(own, '+', rest), own, rest);
    if (name === 'sum') return sum(sums, type, filters);
    const present = (node: Node, rows: Node): Node => when(isDistinct(node, NULL), rows, integer(0));
    const counted = measure ? this.partial('count', [measure.column], narrowed) : present(result, passing);
    return mean(sums, binary(counted, '+', present(defresult, others)), type, filters);
  }

  /** A value that is the same throughout a group counts once for each of its rows. */
  private weighted(name: string, value: Node, filters: Filters): Node | undefined {
    const type = typeOf(value, this.reduction.scope);
    if (name !== 'count' && !((name === 'sum' || name === 'avg') && isNumber(type))) return undefined;
    // A value that can fail must not be computed for a group of which no row passes the filter.
    const rows = this.weight(filters);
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

/** A sum of partial sums, with the type that the sum of the values themselves has. */
function sum(sums: Node, type: string | undefined, filters: Filters): Node {
  const result = over('sum', sums, filters);
  return cast(result, type === 'int2' || type === 'int4' ? 'int8' : isFloat(type) ? (type ?? '') : 'numeric');
}

/** The same division as PostgreSQL's `avg` makes, which for floats starts from 0 and so never gives -0. */
function mean(sums: Node, counts: Node, type: string | undefined, filters: Filters): Node {
  const dividend = over('sum', sums, filters);
  const divisor = over('sum', counts, filters);
  return binary(isFloat(type) ? binary(dividend, '+', integer(0)) : dividend, '/', divisor);
}
