/** A hull is a range for each of some columns that contains all the rows which a filter lets through. */
import { type ColumnReference, compareValues, type Filter, isColumn, type Value } from '../../../columnar/index.ts';

interface Range {
  readonly column: ColumnReference;
  /** Both ends are included, and an undefined end is open. */
  readonly least: Value | undefined;
  readonly most: Value | undefined;
}

/** The ranges by column name. The empty hull contains every row. */
export type Hull = ReadonlyMap<string, Range>;

const NO_BOUNDS: Hull = new Map();

function hullOfRange(column: ColumnReference, least: Value | undefined, most: Value | undefined): Hull {
  return new Map([[column.name, { column, least, most }]]);
}

export function hullOf(filter: Filter): Hull {
  if (filter.kind === 'or') return filter.operands.map(hullOf).reduce(union);
  if (filter.kind === 'and') return filter.operands.map(hullOf).reduce(intersection, NO_BOUNDS);
  if (filter.kind === 'compare' && filter.op !== '<>' && isColumn(filter.operand)) {
    const { operand, op, value } = filter;
    return hullOfRange(operand, op[0] === '<' ? undefined : value, op[0] === '>' ? undefined : value);
  }
  if (filter.kind !== 'in' || filter.negated || !isColumn(filter.operand)) return NO_BOUNDS;
  const { operand, values } = filter;
  const extreme = (sign: number): Value =>
    values.reduce((best, value) => (sign * compareValues(operand.type, value, best) > 0 ? value : best));
  return hullOfRange(operand, extreme(-1), extreme(1));
}

/** Returns a hull that contains both hulls. */
export function union(a: Hull, b: Hull): Hull {
  const ranges = new Map<string, Range>();
  for (const [name, range] of a) {
    const { column } = range;
    const outer = (end: 'least' | 'most', sign: number): Value | undefined => {
      const [own, other] = [range[end], b.get(name)?.[end]];
      if (own === undefined || other === undefined) return undefined;
      return sign * compareValues(column.type, own, other) > 0 ? own : other;
    };
    const [least, most] = [outer('least', -1), outer('most', 1)];
    if (least !== undefined || most !== undefined) ranges.set(name, { column, least, most });
  }
  return ranges;
}

/**
 * Returns a hull that contains every row which is in both hulls. If both limit the same end of a column's range, the
 * first hull's limit is taken even if it is the looser one, since a hull may be wider than necessary.
 */
export function intersection(a: Hull, b: Hull): Hull {
  const ranges = new Map(a);
  for (const [name, { column, least, most }] of b)
    ranges.set(name, { column, least: a.get(name)?.least ?? least, most: a.get(name)?.most ?? most });
  return ranges;
}

/**
 * Returns a comparator that sorts hulls by their ranges in the columns of `shared`, so that hulls with nearby ranges
 * become adjacent. Every sorted hull must have a range for each of those columns.
 */
export function byPosition(shared: Hull): (a: Hull, b: Hull) => number {
  const keys = [...shared].map(([name, { column, least }]) => ({
    name,
    type: column.type,
    end: least === undefined ? ('most' as const) : ('least' as const),
  }));
  return (a, b) => {
    for (const { name, type, end } of keys) {
      const order = compareValues(type, a.get(name)?.[end] as Value, b.get(name)?.[end] as Value);
      if (order !== 0) return order;
    }
    return 0;
  };
}

/** Returns the comparisons that are all true for the rows within a hull. */
export function filtersOf(hull: Hull): Filter[] {
  return [...hull.values()].flatMap(({ column: operand, least, most }): Filter[] => {
    if (least !== undefined && most !== undefined && compareValues(operand.type, least, most) === 0)
      return [{ kind: 'compare', operand, op: '=', value: least }];
    return [
      ...(least === undefined ? [] : [{ kind: 'compare', operand, op: '>=', value: least } as const]),
      ...(most === undefined ? [] : [{ kind: 'compare', operand, op: '<=', value: most } as const]),
    ];
  });
}
