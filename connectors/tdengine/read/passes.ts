/** Splits an aggregate request into the statements that answer it. The gateway merges their partial results. */
import { isDeepStrictEqual } from 'node:util';
import { bucketWidth, type ColumnAggregate, type ColumnFilter, columnsOf, keyColumn } from '../../../columnar/index.ts';
import type { ColumnAggregateRequest } from '../../contract/index.ts';
import { canScanBackwards, columnIn, isPerTable, type Layout, type StoredColumn, TBNAME } from '../catalog/layout.ts';
import { isDecimal, isFloat, Types } from '../protocol/types.ts';
import { classify, type Where, whereOf } from '../sql/where.ts';

/** One statement's share of the work. It may group more finely than the request does. */
export interface Pass {
  readonly filters: readonly ColumnFilter[];
  readonly where: Where;
  /** What it groups by, apart from time. */
  readonly keys: readonly StoredColumn[];
  /** The width of its time buckets, if it has any. */
  readonly width: bigint | undefined;
  /** Some of the request's own. `filters` holds their FILTER. */
  readonly aggregates: readonly ColumnAggregate[];
}

const MAX_PASSES = 16;
const UNITS_PER_SECOND = { ms: 10n ** 3n, us: 10n ** 6n, ns: 10n ** 9n };
const WIDEST_BUCKET_SECONDS = 100n * 365n * 86_400n;

/** True where an aggregate is read from the group's key, so that TDengine need not compute it. */
export function isAnsweredByKey({ fn }: ColumnAggregate, column: StoredColumn): boolean {
  if (fn === 'count' || fn === 'sum') return false;
  return isPerTable(column) || (column.source === Types.bool && (fn === 'min' || fn === 'max'));
}

/** True for the aggregates that NaN or an infinity can spoil. */
export function isSpoilable(aggregate: ColumnAggregate, column: StoredColumn): boolean {
  return isFloat(column.source) && ['sum', 'min', 'max'].includes(aggregate.fn) && !isAnsweredByKey(aggregate, column);
}

function isComputable({ fn }: ColumnAggregate, { source, digits }: StoredColumn): boolean {
  if (source === Types.json || source === Types.geometry) return fn === 'count' && source === Types.geometry;
  if (fn === 'min' || fn === 'max') return source !== Types.varbinary;
  if (fn !== 'sum') return true;
  // A sum has 38 digits, and must have room for ten billion rows.
  if (isDecimal(source)) return digits !== undefined && digits[0] <= 28;
  return isFloat(source) || (source.range !== undefined && source !== Types.timestamp);
}

function isGroupable({ source, category }: StoredColumn): boolean {
  return category !== 'time' && !isDecimal(source) && source.type !== 'json' && source.type !== 'bytes';
}

function greatestCommonDivisor(a: bigint, b: bigint): bigint {
  return b === 0n ? a : greatestCommonDivisor(b, a % b);
}

/**
 * A pass for each FILTER. `first(c)` skips NULLs, so the first row's values are selected beside `first(ts)` instead,
 * which TDengine allows only where no other aggregate is: that takes a pass of its own. So does the last row, where
 * `last_row` cannot be used.
 */
function shares({ aggregates }: ColumnAggregateRequest, layout: Layout): ColumnAggregate[][] {
  const selectedRow = ({ fn, args, filter }: ColumnAggregate): string | undefined => {
    const column = args.at(0)?.name;
    const end =
      column === layout.time.name && fn === 'min' ? 'first' : column === layout.time.name && fn === 'max' ? 'last' : fn;
    if (end !== 'first' && (end !== 'last' || canScanBackwards(layout))) return undefined;
    return aggregates.some((other) => other.fn === end && isDeepStrictEqual(other.filter, filter)) ? end : undefined;
  };
  const found: ColumnAggregate[][] = [];
  for (const aggregate of aggregates) {
    const share = found.find(
      ([other]) => isDeepStrictEqual(other.filter, aggregate.filter) && selectedRow(other) === selectedRow(aggregate),
    );
    if (share === undefined) found.push([aggregate]);
    else share.push(aggregate);
  }
  // A group exists even if no FILTER keeps any of its rows.
  return aggregates.some(({ filter }) => filter === undefined) ? found : [...found, []];
}

/** Undefined if some part has no safe form. */
export function planPasses(request: ColumnAggregateRequest, layout: Layout): Pass[] | undefined {
  const widths = request.groups
    .filter((key) => keyColumn(key) === layout.time.name)
    .map((key) => bucketWidth(key) ?? 1n);
  const width = widths.length === 0 ? undefined : widths.reduce(greatestCommonDivisor);
  if (width !== undefined && width > WIDEST_BUCKET_SECONDS * UNITS_PER_SECOND[layout.schema.precision])
    return undefined;
  const grouped = request.groups.map((key) => columnIn(layout, keyColumn(key))).filter((key) => key !== layout.time);
  // Each group would be one row, and a scan is quicker.
  if (width === 1n && (layout.tags.length === 0 || grouped.includes(TBNAME))) return undefined;
  const passes: Pass[] = [];
  for (const aggregates of shares(request, layout)) {
    const filter = aggregates[0]?.filter;
    if (filter !== undefined && classify(filter, layout) !== 'exact') return undefined;
    const filters = filter === undefined ? request.filters : [...request.filters, filter];
    const where = whereOf(filters, layout);
    const keys = new Set([...grouped, ...where.residual.flatMap(columnsOf).map((name) => columnIn(layout, name))]);
    let spoilable = false;
    for (const aggregate of aggregates) {
      if (aggregate.args.length === 0) continue;
      const column = columnIn(layout, aggregate.args[0].name);
      if (!isComputable(aggregate, column)) return undefined;
      if (isAnsweredByKey(aggregate, column)) keys.add(column);
      spoilable ||= isSpoilable(aggregate, column);
    }
    // TDengine keeps -0 and 0 apart, so a spoilt group could not be told from its neighbour.
    if ([...keys].some((key) => !isGroupable(key) || (spoilable && isFloat(key.source)))) return undefined;
    passes.push({ filters, where, keys: [...keys], width, aggregates });
  }
  return passes.length <= MAX_PASSES ? passes : undefined;
}
