/**
 * Derives from a query's filters the time range, the devices and the number of rows that it reads, without opening a
 * file.
 */
import { columnsOf, type Filter, isColumn } from '../../../../columnar/index.ts';
import type { QueryColumn } from '../../table/columns.ts';
import type { MappedTable, Tags } from '../../table/mapped-table.ts';
import { ALL_TIME, groupBy, hull, intersect, overlaps, type Span, shareWithin } from '../../table/spans.ts';
import { timesWhere } from '../column-predicate.ts';
import { constantStatistics, type StatisticsLookup } from '../column-statistics.ts';
import { compilePredicate, type Predicate, predicateColumns, simplify } from '../predicate.ts';
import { type Query, TIME } from '../task.ts';

/** What a query asks of a table, apart from the settings of one execution. */
export type LogicalQuery = Pick<Query, 'columns' | 'filters' | 'output'>;

const NO_TIME: Span = { start: ALL_TIME.end, end: ALL_TIME.start };
const SAMPLED_DEVICES = 128;
/** The assumed selectivity of a condition on a field. */
const FIELD_SELECTIVITY = 0.3;

/** Returns a time range that contains every row for which the filter can be true. */
function timeBounds(filter: Filter, time: string): Span {
  if (filter.kind === 'constant') return filter.value ? ALL_TIME : NO_TIME;
  if ('operands' in filter) {
    const spans = filter.operands.map((operand) => timeBounds(operand, time));
    return filter.kind === 'and' ? spans.reduce(intersect, ALL_TIME) : hull([NO_TIME, ...spans]);
  }
  if (!isColumn(filter.operand) || filter.operand.name !== time) return ALL_TIME;
  if (filter.kind === 'in' && !filter.negated) {
    return hull(filter.values.map((value) => ({ start: value as bigint, end: value as bigint })));
  }
  if (filter.kind !== 'compare' || filter.op === '<>') return ALL_TIME;
  return timesWhere(filter.op, filter.value as bigint);
}

export function tagStatistics(columns: readonly QueryColumn[], tags: Tags): StatisticsLookup {
  return (column) => {
    const { tag } = columns[column];
    return tag === undefined ? undefined : constantStatistics(tags[tag] ?? null);
  };
}

export class FilterAnalysis {
  readonly window: Span;
  readonly predicate: Predicate;
  /** False if the filters are the same for every device. */
  readonly readsTags: boolean;
  readonly #table: MappedTable;
  readonly #logical: LogicalQuery;
  /** If a filter compares a tag with `=` or IN, the devices that match it. No other device can pass the filters. */
  readonly candidates: readonly number[] | undefined;

  constructor(table: MappedTable, logical: LogicalQuery) {
    const all: Filter = { kind: 'and', operands: logical.filters };
    this.window = timeBounds(all, logical.columns[TIME].name);
    this.predicate = compilePredicate(all, logical.columns);
    this.readsTags = predicateColumns(this.predicate).some((column) => logical.columns[column].tag !== undefined);
    this.#table = table;
    this.#logical = logical;
    for (const filter of logical.filters) {
      const listed = this.#listedDevices(filter);
      if (listed !== undefined && listed.length < (this.candidates?.length ?? Infinity)) this.candidates = listed;
    }
  }

  /** Simplifies the filters with a device's tag values. */
  predicateOf(device: number): Predicate {
    return simplify(this.predicate, tagStatistics(this.#logical.columns, this.#table.devices[device]));
  }

  get filtersFields(): boolean {
    return this.#logical.filters.some((filter) => this.#isOnField(filter));
  }

  estimateDevices(): number {
    const count = this.candidates?.length ?? this.#table.devices.length;
    if (!this.readsTags) return this.predicate === false ? 0 : count;
    const sampled = Math.min(count, SAMPLED_DEVICES);
    let met = 0;
    for (let i = 0; i < sampled; i++) {
      const at = Math.floor((i * count) / sampled);
      if (this.predicateOf(this.candidates?.[at] ?? at) !== false) met++;
    }
    return sampled === count ? met : (Math.max(met, 0.5) / sampled) * count;
  }

  /** Estimates the number of the query's devices, and of their rows and file ranges within its time range. */
  estimateWork(): { readonly devices: number; readonly rows: number; readonly ranges: number } {
    const table = this.#table;
    if (table.rows === 0) return { devices: 0, rows: 0, ranges: 0 };
    const devices = this.estimateDevices();
    let ranges = 0;
    for (const set of table.sets)
      for (const file of set) if (overlaps(file, this.window)) ranges += file.positions.length;
    const rows = table.rows * shareWithin(table, this.window);
    return {
      devices,
      rows: (rows * devices) / table.devices.length,
      ranges: (ranges * devices) / table.devices.length,
    };
  }

  estimateRows(): number {
    const onFields = this.#logical.filters.filter((filter) => this.#isOnField(filter)).length;
    return Math.ceil(this.estimateWork().rows * FIELD_SELECTIVITY ** onFields);
  }

  #isOnField(filter: Filter): boolean {
    const names = columnsOf(filter);
    return this.#logical.columns.some(({ name, category }) => category === 'field' && names.includes(name));
  }

  #listedDevices(filter: Filter): number[] | undefined {
    if (!(filter.kind === 'in' && !filter.negated) && !(filter.kind === 'compare' && filter.op === '='))
      return undefined;
    const { operand } = filter;
    if (!isColumn(operand)) return undefined;
    const tag = this.#logical.columns.find(({ name }) => name === operand.name)?.tag;
    const values = filter.kind === 'in' ? filter.values : [filter.value];
    if (tag === undefined || values.some((value) => value instanceof Uint8Array)) return undefined;
    const { devices, byTag } = this.#table;
    const index = byTag.get(tag) ?? groupBy(devices.keys(), (device) => devices[device][tag] ?? null);
    byTag.set(tag, index);
    return [...new Set(values)].flatMap((value) => index.get(value) ?? []);
  }
}
