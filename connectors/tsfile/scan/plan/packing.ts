/** Estimates the cost of splits and builds tasks from them. The unit of cost is one decoded value. */
import { type ColumnFilter, keyColumn } from '../../../../columnar/index.ts';
import { pickDevices } from '../../format/index.ts';
import type { DataFile } from '../../table/data-file.ts';
import { shareWithin } from '../../table/spans.ts';
import type { Query, Task, TaskFile, TaskSplit } from '../task.ts';
import { passesOf } from '../traversal.ts';
import type { Split } from './splits.ts';

/** The usual maximum number of rows in a page. Reading part of a page costs as much as reading all of it. */
const PAGE_ROWS = 10_000;
const COST_OF_RANGE = 500;
const COST_OF_FILE = 2000;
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
  /**
   * Chooses the split's worker. The number is the same in every query, so the worker finds the split's pages in its
   * cache.
   */
  readonly affinity: number;
}

export class CostModel {
  readonly #width: number;
  readonly #rowLimit: number;
  readonly #remote: boolean;
  /** The target cost of one task. */
  readonly ofTask: number;

  constructor(query: Query, filtersFields: boolean, remote: boolean) {
    const { columns, output } = query;
    this.#remote = remote;
    this.#width = columns.filter(({ category }) => category !== 'tag').length;
    this.#rowLimit = passesOf(query)[0].rowLimit;
    const isTag = (name: string) => columns.some((column) => column.name === name && column.category === 'tag');
    // A task that returns rows should finish in one reply. An aggregate grouped only by tags gets larger tasks, because
    // statistics answer most of it.
    if (output.kind === 'rows') this.ofTask = query.keepPages ? 1_000_000 : 400_000;
    else
      this.ofTask =
        output.kind === 'groups' && !filtersFields && output.groups.every((key) => isTag(keyColumn(key)))
          ? 4_000_000
          : 1_500_000;
  }

  /** Whether a task with this cost, over this many files, is large enough to be started. */
  isFull(cost: number, files: number): boolean {
    const worthRequests = this.#remote && this.#rowLimit === Infinity ? files * REMOTE_ROWS_OF_FILE * this.#width : 0;
    return cost >= Math.max(this.ofTask, Math.min(worthRequests, MAX_REMOTE_COST));
  }

  /**
   * Yields a split with its cost. A large split is first cut into time ranges, so that several threads can share it.
   */
  *of(split: Split): Generator<CostedSplit> {
    const { ranges } = split;
    const wanted = split.allRowsMatch ? this.#rowLimit : Infinity;
    let rows = 0;
    let longest = 0;
    for (const range of ranges) {
      const all = range.file.file.rows[range.position];
      const read = Math.min(all, Math.min(all * shareWithin(range, split), wanted) + PAGE_ROWS / 2);
      rows += read;
      longest = Math.max(longest, read);
    }
    const overhead = ranges.reduce((sum, { file }) => sum + COST_OF_RANGE + COST_OF_FILE / file.positions.length, 0);
    const cost = rows * this.#width;
    const [{ position, file: first }] = ranges;
    const neighbours = this.#remote ? Math.max(0, Math.log2(REMOTE_ROWS_OF_FILE / (first.file.rows[position] + 1))) : 0;
    const affinity = (position >> Math.round(neighbours)) + first.file.id;
    const length = split.end - split.start + 1n;
    const most = Math.min(MAX_PIECES, Number(length), longest / (4 * PAGE_ROWS));
    const pieces =
      this.#rowLimit < Infinity
        ? 1
        : Math.max(1, Math.floor(Math.min(most, cost / Math.max(this.ofTask, 10 * overhead))));
    if (pieces === 1) yield { split, cost: cost + overhead, affinity };
    for (let n = 0; pieces > 1 && n < pieces; n++) {
      const start = split.start + (length * BigInt(n)) / BigInt(pieces);
      const end = split.start + (length * BigInt(n + 1)) / BigInt(pieces) - 1n;
      const within = ranges.filter((range) => range.start <= end && start <= range.end);
      if (within.length === 0) continue;
      yield {
        split: { ...split, start, end, ranges: within },
        cost: cost / pieces + overhead,
        affinity: affinity + n,
      };
    }
  }
}

export function taskOf(query: Query, threshold: ColumnFilter | undefined, splits: readonly Split[]): Task {
  const used = new Map<DataFile, { place: number; positions: number[] }>();
  const taskSplits = splits.map(({ start, end, tags, ranges }): TaskSplit => {
    const parts: number[] = [];
    for (const { file, position } of ranges) {
      const known = used.get(file.file) ?? { place: used.size, positions: [] };
      used.set(file.file, known);
      parts.push(known.place, known.positions.push(position) - 1);
    }
    return { start, end, tags, parts };
  });
  const files = [...used].map(
    ([{ id, entry, index, deletions }, { positions }]): TaskFile => ({
      id,
      entry,
      index: pickDevices(index, positions),
      positions,
      deletions: deletions?.sources ?? [],
    }),
  );
  return { query, threshold, files, splits: taskSplits };
}
