/** Enumerates the splits that a query must read, pruning files and devices by their tags and time ranges. */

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
import { NO_STATISTICS, type RangeSummary, summarize, timeStatistics } from '../column-statistics.ts';
import { type Predicate, simplify } from '../predicate.ts';
import type { Sink } from '../sink.ts';
import { TIME } from '../task.ts';
import { passesOf } from '../traversal.ts';
import type { FilterAnalysis, LogicalQuery } from './filter-analysis.ts';

/** The time range that one file holds of one device. */
export interface FileRange extends Span {
  readonly file: TableFile;
  readonly position: number;
  readonly device: number;
}

/**
 * A unit of scan work: one device's overlapping file ranges, which must be merged, and the time range to read from
 * them.
 */
export interface Split extends Span {
  readonly tags: Tags;
  readonly ranges: readonly FileRange[];
  /** True if the statistics prove that every row of the split passes the filters. */
  readonly allRowsMatch: boolean;
}

/**
 * The parts of a sink that the planner uses to skip or aggregate rows from file-level statistics, before any task runs.
 */
export type Pruner = Pick<Sink, 'threshold' | 'fromStatistics'>;

/** The enumerator yields undefined after this many devices, so that the caller can let the event loop run. */
const DEVICES_PER_YIELD = 1000;

export class SplitEnumerator {
  readonly #table: MappedTable;
  readonly #logical: LogicalQuery;
  readonly #analysis: FilterAnalysis;
  readonly #keep: boolean;
  /**
   * True if the query reads a field. Planning has no statistics of fields, so it cannot then answer the query by
   * itself.
   */
  readonly #readsFields: boolean;
  readonly #pruner: Pruner;
  readonly #descending: boolean;
  readonly #rowLimit: number;
  /**
   * For each device, the filters as simplified by its tags, and the number of rows that earlier splits are sure to
   * return.
   */
  readonly #predicates = new Map<number, Predicate>();
  readonly #taken = new Map<number, number>();
  readonly #candidates: Uint8Array | undefined;

  /** If `keep` is set, rows of different files are not merged, even if they share a device and a time. */
  constructor(table: MappedTable, logical: LogicalQuery, analysis: FilterAnalysis, keep: boolean, pruner: Pruner) {
    this.#table = table;
    this.#logical = logical;
    this.#analysis = analysis;
    this.#keep = keep;
    this.#readsFields = logical.columns.some(({ category }) => category === 'field');
    this.#pruner = pruner;
    const passes = passesOf(logical);
    this.#descending = passes[0].descending;
    this.#rowLimit = passes.length === 1 ? passes[0].rowLimit : Infinity;
    if (analysis.candidates !== undefined) {
      this.#candidates = new Uint8Array(table.devices.length);
      for (const device of analysis.candidates) this.#candidates[device] = 1;
    }
  }

  *[Symbol.iterator](): Generator<Split | undefined> {
    const { output, columns } = this.#logical;
    const byTime = output.kind === 'rows' && output.top?.order[0]?.expression.name === columns[TIME].name;
    let steps = 0;
    for (const set of this.#descending ? this.#table.sets.toReversed() : this.#table.sets) {
      const files = set.filter((file) => this.#mayMatter(file));
      if (files.length === 0 || (files.length === 1 && this.#aggregateFile(files[0]))) continue;
      const devices = this.#rangesByDevice(files);
      if (byTime) this.#bestFirst(devices);
      for (const ranges of devices) {
        if (this.#pruner.threshold === false) return;
        if (ranges.length > 1) {
          yield* this.#ofDevice(ranges);
        } else {
          const split = this.#splitOf(ranges);
          if (split !== undefined) yield split;
        }
        if (++steps % DEVICES_PER_YIELD === 0) yield undefined;
      }
    }
  }

  #mayMatter(file: TableFile): boolean {
    if (!overlaps(file, this.#analysis.window)) return false;
    const stats = (column: number) => (column === TIME ? timeStatistics(file) : undefined);
    return simplify(this.#analysis.predicate, stats) !== false && simplify(this.#pruner.threshold, stats) !== false;
  }

  /**
   * Tries to aggregate a whole file from its row count and time range. That works if the query uses no column but time.
   */
  #aggregateFile(file: TableFile): boolean {
    if (!file.counted || this.#logical.columns.length > 1 || this.#table.model === 'wide') return false;
    const summary = summarize({ columns: this.#logical.columns, tags: [] }, file, true, file.rows, NO_STATISTICS);
    return simplify(this.#analysis.predicate, summary.stats) === true && this.#take(summary);
  }

  #take(summary: RangeSummary): boolean {
    const fromStatistics = this.#pruner.fromStatistics(summary);
    fromStatistics?.();
    return fromStatistics !== undefined;
  }

  #predicateOf(device: number): Predicate {
    if (!this.#analysis.readsTags) return this.#analysis.predicate;
    const predicate = this.#predicates.get(device) ?? this.#analysis.predicateOf(device);
    this.#predicates.set(device, predicate);
    return predicate;
  }

  #isDone(device: number): boolean {
    return this.#rowLimit < Infinity && (this.#taken.get(device) ?? 0) >= this.#rowLimit;
  }

  #rangesByDevice(files: readonly TableFile[]): FileRange[][] {
    const ranges: FileRange[] = [];
    for (const file of files) {
      const { starts, ends } = file.file;
      for (let i = 0; i < file.devices.length; i++) {
        const device = file.devices[i];
        if (this.#candidates?.[device] === 0 || this.#isDone(device) || this.#predicateOf(device) === false) continue;
        const position = file.positions[i];
        const range = { start: starts[position], end: ends[position], file, position, device };
        if (overlaps(range, this.#analysis.window)) ranges.push(range);
      }
    }
    if (files.length === 1 && this.#table.model !== 'wide') return ranges.map((range) => [range]);
    return [...groupBy(ranges, ({ device }) => device).values()];
  }

  /** Orders devices so that those with the best times for a top-N come first, which tightens the threshold early. */
  #bestFirst(devices: FileRange[][]): void {
    const edges = new Map(devices.map((all) => [all, this.#descending ? -hull(all).end : hull(all).start]));
    devices.sort((a, b) => compareTimes(edges.get(a) as bigint, edges.get(b) as bigint));
  }

  *#ofDevice(all: readonly FileRange[]): Generator<Split> {
    const { device } = all[0];
    const sets = overlappingSets(all);
    for (const set of this.#descending ? sets.reverse() : sets) {
      if (this.#isDone(device)) return;
      for (const ranges of this.#keep && set.length > 1 ? separateFiles(set) : [set]) {
        const split = this.#splitOf(ranges);
        if (split !== undefined) yield split;
      }
    }
  }

  /** Makes a split of a device's overlapping ranges, unless their statistics rule them out or answer the query for them. */
  #splitOf(ranges: readonly FileRange[]): Split | undefined {
    const { device } = ranges[0];
    const tags = this.#table.devices[device];
    const summary = this.#summaryOf(tags, ranges);
    const left = simplify(this.#predicateOf(device), summary.stats);
    if (left === false || simplify(this.#pruner.threshold, summary.stats) === false) return undefined;
    const allRowsMatch = left === true;
    if (allRowsMatch && summary.exact && this.#rowLimit < Infinity) {
      this.#taken.set(device, (this.#taken.get(device) ?? 0) + (summary.rows ?? 1));
    }
    if (allRowsMatch && !this.#readsFields && this.#take(summary)) return undefined;
    return { start: summary.start, end: summary.end, tags, ranges, allRowsMatch };
  }

  #summaryOf(tags: Tags, ranges: readonly FileRange[]): RangeSummary {
    const span = ranges.length === 1 ? ranges[0] : hull(ranges);
    const { window } = this.#analysis;
    const certaintyOf = ({ file, position }: FileRange) => file.file.certainty[position];
    const exact = covers(window, span) && ranges.every((range) => certaintyOf(range) >= Certainty.whole);
    const [first] = ranges;
    const counted = exact && ranges.length === 1 && certaintyOf(first) === Certainty.counted;
    const rows = counted ? first.file.file.rows[first.position] : undefined;
    return summarize(
      { columns: this.#logical.columns, tags },
      exact ? span : intersect(span, window),
      exact,
      rows,
      NO_STATISTICS,
    );
  }
}

/**
 * Separates file ranges for the option `overlap 'keep'`. Each file is read by itself, except that the files that tsgate
 * wrote are still merged with each other, because a later INSERT overwrites an earlier one.
 */
function separateFiles(ranges: readonly FileRange[]): FileRange[][] {
  const layers = groupBy(ranges, ({ file }) => (file.own ? undefined : file));
  return [...layers.values()].flatMap((layer) => overlappingSets(layer));
}
