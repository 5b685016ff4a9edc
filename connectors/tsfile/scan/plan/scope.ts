/** What a query's filters leave of a table, as far as can be told without opening a file. */
import { type ColumnFilter, columnsOf } from '../../../../columnar/index.ts';
import type { MappedTable, Tags } from '../../table/mapped-table.ts';
import { ALL_TIME, groupBy, hull, intersect, type Span, shareWithin } from '../../table/spans.ts';
import { constantFacts, type FactFinder } from '../facts.ts';
import { compilePredicate, type Predicate, simplify } from '../predicate.ts';
import { type Query, type QueryColumn, TIME } from '../task.ts';

export type Shape = Pick<Query, 'columns' | 'filters' | 'output'>;

const NO_TIME: Span = { start: ALL_TIME.end, end: ALL_TIME.start };
const SAMPLED_DEVICES = 128;
/** The share of rows that a condition on a field is taken to keep. */
const FIELD_SELECTIVITY = 0.3;

/** The least span outside which the filter holds for no row. */
function timeBounds(filter: ColumnFilter, time: string): Span {
  if (filter.kind === 'constant') return filter.value ? ALL_TIME : NO_TIME;
  if ('operands' in filter) {
    const spans = filter.operands.map((operand) => timeBounds(operand, time));
    return filter.kind === 'and' ? spans.reduce(intersect, ALL_TIME) : hull([NO_TIME, ...spans]);
  }
  if (filter.operand.name !== time) return ALL_TIME;
  if (filter.kind === 'in' && !filter.negated) {
    return hull(filter.values.map((value) => ({ start: value as bigint, end: value as bigint })));
  }
  if (filter.kind !== 'compare' || filter.op === '<>') return ALL_TIME;
  const value = filter.value as bigint;
  const { op } = filter;
  return {
    start: op.startsWith('<') ? ALL_TIME.start : op === '>' ? value + 1n : value,
    end: op.startsWith('>') ? ALL_TIME.end : op === '<' ? value - 1n : value,
  };
}

export function tagFacts(columns: readonly QueryColumn[], tags: Tags): FactFinder {
  return (column) => {
    const { tag } = columns[column];
    return tag === undefined ? undefined : constantFacts(tags[tag] ?? null);
  };
}

export class Scope {
  readonly window: Span;
  readonly predicate: Predicate;
  readonly #view: MappedTable;
  readonly #shape: Shape;
  /** The only devices that can meet the filters, where a condition lists its tags. */
  readonly candidates: readonly number[] | undefined;

  constructor(view: MappedTable, shape: Shape) {
    const all: ColumnFilter = { kind: 'and', operands: shape.filters };
    this.window = timeBounds(all, shape.columns[TIME].name);
    this.predicate = compilePredicate(all, shape.columns);
    this.#view = view;
    this.#shape = shape;
    for (const filter of shape.filters) {
      const listed = this.#listedDevices(filter);
      if (listed !== undefined && listed.length < (this.candidates?.length ?? Infinity)) this.candidates = listed;
    }
  }

  /** What is left of the filters for a device. */
  predicateOf(device: number): Predicate {
    return simplify(this.predicate, tagFacts(this.#shape.columns, this.#view.devices[device]));
  }

  get filtersFields(): boolean {
    return this.#shape.filters.some((filter) => this.#isOnField(filter));
  }

  estimateDevices(): number {
    const count = this.candidates?.length ?? this.#view.devices.length;
    const sampled = Math.min(count, SAMPLED_DEVICES);
    let met = 0;
    for (let i = 0; i < sampled; i++) {
      const at = Math.floor((i * count) / sampled);
      if (this.predicateOf(this.candidates?.[at] ?? at) !== false) met++;
    }
    return sampled === count ? met : (Math.max(met, 0.5) / sampled) * count;
  }

  estimateRows(): number {
    const view = this.#view;
    if (view.rows === 0) return 0;
    const onFields = this.#shape.filters.filter((filter) => this.#isOnField(filter)).length;
    const share = (this.estimateDevices() / view.devices.length) * FIELD_SELECTIVITY ** onFields;
    return Math.ceil(view.rows * shareWithin(view, this.window) * share);
  }

  #isOnField(filter: ColumnFilter): boolean {
    const names = columnsOf(filter);
    return this.#shape.columns.some(({ name, category }) => category === 'field' && names.includes(name));
  }

  #listedDevices(filter: ColumnFilter): number[] | undefined {
    if (!(filter.kind === 'in' && !filter.negated) && !(filter.kind === 'compare' && filter.op === '='))
      return undefined;
    const tag = this.#shape.columns.find(({ name }) => name === filter.operand.name)?.tag;
    const values = filter.kind === 'in' ? filter.values : [filter.value];
    if (tag === undefined || !values.every((value) => typeof value === 'string')) return undefined;
    const { devices, byTag } = this.#view;
    const index = byTag.get(tag) ?? groupBy(devices.keys(), (device) => devices[device][tag] ?? null);
    byTag.set(tag, index);
    return [...new Set(values)].flatMap((value) => index.get(value) ?? []);
  }
}
