/** Walks a table's files and devices, and gives the portions of it that a query must look at. */

import { Certainty } from '../../table/data-file.ts';
import type { MappedTable, TableFile, Tags } from '../../table/mapped-table.ts';
import {
  compareTimes,
  covers,
  groupBy,
  hull,
  intersect,
  overlappingSets,
  overlaps,
  type Span,
} from '../../table/spans.ts';
import { NOTHING_KNOWN, type Summary, summarize, timeFacts } from '../facts.ts';
import { type Predicate, simplify } from '../predicate.ts';
import type { Sink } from '../sink.ts';
import { TIME } from '../task.ts';
import { passesOf } from '../traversal.ts';
import type { Scope, Shape } from './scope.ts';

/** What one file holds of one device. */
export interface Holding extends Span {
  readonly file: TableFile;
  readonly position: number;
  readonly device: number;
}

/** Holdings that must be merged, and the span of them that is wanted. */
export interface Portion extends Span {
  readonly tags: Tags;
  readonly holdings: readonly Holding[];
  /** Whether every row of it meets the filters. */
  readonly certain: boolean;
}

/** The part of a sink that can work on the files' summaries alone. */
export type Judge = Pick<Sink, 'bar' | 'shortcut'>;

/** After this many steps that gave no portion it gives undefined, so that the caller can let other work run. */
const STEPS_PER_BREATH = 1000;

export class Portions {
  readonly #view: MappedTable;
  readonly #shape: Shape;
  readonly #scope: Scope;
  readonly #keep: boolean;
  readonly #judge: Judge;
  readonly #descending: boolean;
  readonly #quota: number;
  /** By device: what is left of the filters, and how many of its rows have surely been taken. */
  readonly #predicates = new Map<number, Predicate>();
  readonly #taken = new Map<number, number>();
  readonly #candidates: Uint8Array | undefined;

  /** With `keep`, the rows of different files are not merged. */
  constructor(view: MappedTable, shape: Shape, scope: Scope, keep: boolean, judge: Judge) {
    this.#view = view;
    this.#shape = shape;
    this.#scope = scope;
    this.#keep = keep;
    this.#judge = judge;
    const passes = passesOf(shape);
    this.#descending = passes[0].descending;
    this.#quota = passes.length === 1 ? passes[0].quota : Infinity;
    if (scope.candidates !== undefined) {
      this.#candidates = new Uint8Array(view.devices.length);
      for (const device of scope.candidates) this.#candidates[device] = 1;
    }
  }

  *[Symbol.iterator](): Generator<Portion | undefined> {
    const { output, columns } = this.#shape;
    const byTime = output.kind === 'rows' && output.top?.order[0]?.expression.name === columns[TIME].name;
    let steps = 0;
    for (const set of this.#descending ? this.#view.sets.toReversed() : this.#view.sets) {
      const files = set.filter((file) => this.#mayMatter(file));
      if (files.length === 0 || (files.length === 1 && this.#takeFile(files[0]))) continue;
      const devices = this.#holdingsByDevice(files);
      if (byTime) this.#bestFirst(devices);
      for (const holdings of devices) {
        if (this.#judge.bar === false) return;
        yield* this.#ofDevice(holdings);
        if (++steps % STEPS_PER_BREATH === 0) yield undefined;
      }
    }
  }

  #mayMatter(file: TableFile): boolean {
    if (!overlaps(file, this.#scope.window)) return false;
    const facts = (column: number) => (column === TIME ? timeFacts(file) : undefined);
    return simplify(this.#scope.predicate, facts) !== false && simplify(this.#judge.bar, facts) !== false;
  }

  /** A query of nothing but time can take a file's figures for all its devices at once. */
  #takeFile(file: TableFile): boolean {
    if (!file.counted || this.#shape.columns.length > 1 || this.#view.model === 'wide') return false;
    const summary = summarize({ columns: this.#shape.columns, tags: [] }, file, true, file.rows, NOTHING_KNOWN);
    return simplify(this.#scope.predicate, summary.facts) === true && this.#take(summary);
  }

  #take(summary: Summary): boolean {
    const shortcut = this.#judge.shortcut(summary);
    shortcut?.();
    return shortcut !== undefined;
  }

  #predicateOf(device: number): Predicate {
    if (typeof this.#scope.predicate === 'boolean') return this.#scope.predicate;
    const predicate = this.#predicates.get(device) ?? this.#scope.predicateOf(device);
    this.#predicates.set(device, predicate);
    return predicate;
  }

  #isDone(device: number): boolean {
    return this.#quota < Infinity && (this.#taken.get(device) ?? 0) >= this.#quota;
  }

  #holdingsByDevice(files: readonly TableFile[]): Holding[][] {
    const holdings: Holding[] = [];
    for (const file of files) {
      const { starts, ends } = file.file;
      for (let i = 0; i < file.devices.length; i++) {
        const device = file.devices[i];
        if (this.#candidates?.[device] === 0 || this.#isDone(device) || this.#predicateOf(device) === false) continue;
        const position = file.positions[i];
        const holding = { start: starts[position], end: ends[position], file, position, device };
        if (overlaps(holding, this.#scope.window)) holdings.push(holding);
      }
    }
    if (files.length === 1 && this.#view.model !== 'wide') return holdings.map((holding) => [holding]);
    return [...groupBy(holdings, ({ device }) => device).values()];
  }

  /** The sooner the best rows of a top-N are found, the more is skipped. */
  #bestFirst(devices: Holding[][]): void {
    const edges = new Map(devices.map((all) => [all, this.#descending ? -hull(all).end : hull(all).start]));
    devices.sort((a, b) => compareTimes(edges.get(a) as bigint, edges.get(b) as bigint));
  }

  *#ofDevice(all: readonly Holding[]): Generator<Portion> {
    const { device } = all[0];
    const tags = this.#view.devices[device];
    const sets = overlappingSets(all);
    for (const set of this.#descending ? sets.reverse() : sets) {
      if (this.#isDone(device)) return;
      for (const holdings of this.#keep && set.length > 1 ? apart(set) : [set]) {
        const summary = this.#summaryOf(tags, holdings);
        const left = simplify(this.#predicateOf(device), summary.facts);
        if (left === false || simplify(this.#judge.bar, summary.facts) === false) continue;
        const certain = left === true;
        if (certain && summary.whole && this.#quota < Infinity) {
          this.#taken.set(device, (this.#taken.get(device) ?? 0) + (summary.rows ?? 1));
        }
        if (!certain || !this.#take(summary)) yield { start: summary.start, end: summary.end, tags, holdings, certain };
      }
    }
  }

  #summaryOf(tags: Tags, holdings: readonly Holding[]): Summary {
    const span = hull(holdings);
    const { window } = this.#scope;
    const certaintyOf = ({ file, position }: Holding) => file.file.certainty[position];
    const whole = covers(window, span) && holdings.every((holding) => certaintyOf(holding) >= Certainty.whole);
    const [first] = holdings;
    const counted = whole && holdings.length === 1 && certaintyOf(first) === Certainty.counted;
    const rows = counted ? first.file.file.rows[first.position] : undefined;
    return summarize({ columns: this.#shape.columns, tags }, intersect(span, window), whole, rows, NOTHING_KNOWN);
  }
}

/** Each file by itself, except that tsgate's own files count as one: a later write to them overwrites. */
function apart(holdings: readonly Holding[]): Holding[][] {
  const layers = groupBy(holdings, ({ file }) => (file.own ? undefined : file));
  return [...layers.values()].flatMap((layer) => overlappingSets(layer));
}
