/** Estimates the cost of splits and builds tasks from them. The unit of cost is one decoded value. */

import type { Value } from '../../../../columnar/index.ts';
import { type ColumnFilter, childrenOf, type Expression } from '../../../../columnar/index.ts';
import { pickDevices } from '../../format/index.ts';
import type { DataFile } from '../../table/data-file.ts';
import { overlapping, type SpanList } from '../../table/span-list.ts';
import { shareWithin } from '../../table/spans.ts';
import type { Query, Task, TaskFile } from '../task.ts';
import { passesOf } from '../traversal.ts';
import type { FilterAnalysis } from './filter-analysis.ts';
import type { Split } from './splits.ts';

/** The usual maximum number of rows in a page. Reading part of a page costs as much as reading all of it. */
const PAGE_ROWS = 10_000;
const COST_OF_RANGE = 4000;
const COST_OF_FILE = 20_000;
/** The bounds of a task's cost. A task that returns rows is kept small, so that it finishes in one reply. */
const TASK_COST = { least: 400_000, mostForRows: 600_000, most: 8_000_000 };
/** A query is cut into this many tasks for each thread, so that the threads finish at about the same time. */
const TASKS_PER_THREAD = 4;
const MAX_SPLITS = 1000;
const MAX_PIECES = 1024;
/**
 * A task makes several requests to each remote file. To be worth them, it should read about this many adjacent rows per
 * file.
 */
const REMOTE_ROWS_OF_FILE = 50_000;
const MAX_REMOTE_COST = 16_000_000;

export interface CostedSplit {
  readonly split: Split;
  readonly cost: number;
}

/** Decoding a value costs as much as about this many comparisons or arithmetic operations. */
const OPERATIONS_PER_VALUE = 4;

function operationsIn(expression: Expression): number {
  const children = childrenOf(expression);
  return children.reduce((sum, child) => sum + operationsIn(child), Math.min(children.length, 1));
}

export class CostModel {
  readonly #width: number;
  readonly #rowLimit: number;
  readonly #remote: boolean;
  /** The target cost of one task. */
  readonly #ofTask: number;
  /** True if the query returns most of the rows that it reads. */
  readonly isBulkRead: boolean;

  constructor(query: Query, analysis: FilterAnalysis, remote: boolean, threads: number) {
    const { columns, output } = query;
    this.#remote = remote;
    const expressions =
      output.kind === 'rows'
        ? query.filters
        : [
            ...query.filters,
            ...output.groups,
            ...output.aggregates.flatMap(({ args, filter }) => [...args, ...(filter ? [filter] : [])]),
          ];
    const operations = expressions.reduce((sum, expression) => sum + operationsIn(expression), 0);
    this.#width = columns.filter(({ category }) => category !== 'tag').length + operations / OPERATIONS_PER_VALUE;
    this.#rowLimit = passesOf(query)[0].rowLimit;
    this.isBulkRead = output.kind === 'rows' && !analysis.filtersFields && !(output.top ?? output.computedTop);
    const { rows, ranges, devices } = analysis.estimateWork();
    // A scan that stops after a few rows of each device, as under a LIMIT, reads about one page of each.
    const [rowsRead, rangesRead] =
      this.#rowLimit < Infinity && !analysis.filtersFields
        ? [devices * Math.min(rows / Math.max(ranges, 1), this.#rowLimit + PAGE_ROWS / 2), devices]
        : [rows, ranges];
    const share = (rowsRead * this.#width + rangesRead * COST_OF_RANGE) / (TASKS_PER_THREAD * Math.max(threads, 1));
    const most = output.kind === 'rows' ? TASK_COST.mostForRows * (this.isBulkRead ? 1 : 4) : TASK_COST.most;
    this.#ofTask = Math.max(TASK_COST.least, Math.min(share, most));
  }

  /** Whether a task with this cost, and this many splits and files, is large enough to be started. */
  isFull(cost: number, splits: number, files: number): boolean {
    if (splits >= MAX_SPLITS) return true;
    const worthRequests = this.#remote && this.#rowLimit === Infinity ? files * REMOTE_ROWS_OF_FILE * this.#width : 0;
    return cost >= Math.max(this.#ofTask, Math.min(worthRequests, MAX_REMOTE_COST));
  }

  /** Returns a split with its cost. A large split is first cut into time ranges, so that several threads can share it. */
  of(split: Split): CostedSplit[] {
    const { ranges } = split;
    const wanted = split.allRowsMatch ? this.#rowLimit : Infinity;
    let rows = 0;
    let longest = 0;
    let overhead = 0;
    for (const range of ranges) {
      const all = range.file.file.rows[range.position];
      const read = Math.min(all, Math.min(all * shareWithin(range, split), wanted) + PAGE_ROWS / 2);
      rows += read;
      longest = Math.max(longest, read);
      overhead += COST_OF_RANGE + COST_OF_FILE / range.file.positions.length;
    }
    const cost = rows * this.#width;
    const worthwhile = Math.min(MAX_PIECES, longest / (4 * PAGE_ROWS), cost / Math.max(this.#ofTask, 10 * overhead));
    if (worthwhile < 2 || this.#rowLimit < Infinity) return [{ split, cost: cost + overhead }];
    const length = split.end - split.start + 1n;
    const count = Math.floor(Math.min(worthwhile, Number(length)));
    const pieces: CostedSplit[] = [];
    for (let n = 0; n < count; n++) {
      const start = split.start + (length * BigInt(n)) / BigInt(count);
      const end = split.start + (length * BigInt(n + 1)) / BigInt(count) - 1n;
      const within = ranges.filter((range) => range.start <= end && start <= range.end);
      if (within.length > 0)
        pieces.push({ split: { ...split, start, end, ranges: within }, cost: cost / count + overhead });
    }
    return pieces;
  }
}

export function taskOf(query: Query, threshold: ColumnFilter | undefined, splits: readonly Split[]): Task {
  const used = new Map<DataFile, { place: number; positions: number[]; hidden: (SpanList | undefined)[] }>();
  const usedTags = query.columns.flatMap(({ tag }) => tag ?? []);
  const spans = new BigInt64Array(2 * splits.length);
  const tags: (Value | null)[] = [];
  const ranges: number[] = [];
  for (let n = 0; n < splits.length; n++) {
    const split = splits[n];
    spans[2 * n] = split.start;
    spans[2 * n + 1] = split.end;
    for (const tag of usedTags) tags.push(split.tags[tag] ?? null);
    ranges.push(split.ranges.length);
    for (const { file, position } of split.ranges) {
      let known = used.get(file.file);
      if (known === undefined) {
        known = { place: used.size, positions: [], hidden: [] };
        used.set(file.file, known);
      }
      const hidden = file.file.hidden?.get(position);
      // The list of hidden times is copied, because sending a view of it to a worker thread would send its whole
      // buffer.
      if (hidden !== undefined) known.hidden[known.positions.length] = overlapping(hidden, split).slice();
      ranges.push(known.place, known.positions.push(position) - 1);
    }
  }
  const files = [...used].map(([{ id, entry, index, deletions, chunks }, { positions, hidden }]): TaskFile => {
    const needsDevices = chunks === undefined || deletions !== undefined || query.model === 'wide';
    const reduced = pickDevices(index, needsDevices ? positions : []);
    return {
      id,
      entry,
      positions,
      index: reduced,
      chunks: chunks?.data,
      deletions: deletions?.sources ?? [],
      hidden: hidden.length > 0 ? hidden : undefined,
    };
  });
  return {
    query,
    threshold,
    files,
    splits: { spans, tags, ranges: Int32Array.from(ranges) },
  };
}
