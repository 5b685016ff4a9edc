/** Packs portions into tasks. Costs are in values to decode. */
import { type ColumnFilter, keyColumn } from '../../../../columnar/index.ts';
import { pickDevices } from '../../format/index.ts';
import type { DataFile } from '../../table/data-file.ts';
import { shareWithin } from '../../table/spans.ts';
import type { Query, Slice, Task, TaskFile } from '../task.ts';
import { passesOf } from '../traversal.ts';
import type { Portion } from './portions.ts';

/** Writers' pages hold up to about this many rows, and part of a page costs as much as all of it. */
const PAGE_ROWS = 10_000;
const COST_OF_HOLDING = 500;
const COST_OF_FILE = 2000;
const MOST_SPLITS = 1024;
/** A task takes several requests for each remote file, so it should read about this many rows of each, side by side. */
const REMOTE_ROWS_OF_FILE = 50_000;
const MOST_REMOTE_COST = 16_000_000;

export interface Costed {
  readonly portion: Portion;
  readonly cost: number;
  /** The same in every query, so that a thread meets the pages that it has cached. */
  readonly affinity: number;
}

export class Costs {
  readonly #width: number;
  readonly #quota: number;
  readonly #remote: boolean;
  /** What a task should cost. */
  readonly ofTask: number;

  constructor(query: Query, filtersFields: boolean, remote: boolean) {
    const { columns, output } = query;
    this.#remote = remote;
    this.#width = columns.filter(({ category }) => category !== 'tag').length;
    this.#quota = passesOf(query)[0].quota;
    const isTag = (name: string) => columns.some((column) => column.name === name && column.category === 'tag');
    // A scan's task should end within one step. Statistics answer most of an aggregate that only tags divide.
    if (output.kind === 'rows') this.ofTask = query.keepPages ? 1_000_000 : 400_000;
    else this.ofTask = !filtersFields && output.groups.every((key) => isTag(keyColumn(key))) ? 4_000_000 : 1_500_000;
  }

  /** Whether a task of this cost over this many files should take no more. */
  isFull(cost: number, files: number): boolean {
    const worthRequests = this.#remote && this.#quota === Infinity ? files * REMOTE_ROWS_OF_FILE * this.#width : 0;
    return cost >= Math.max(this.ofTask, Math.min(worthRequests, MOST_REMOTE_COST));
  }

  /** A large portion is cut by time, so that several threads can share it. */
  *of(portion: Portion): Generator<Costed> {
    const { holdings } = portion;
    const wanted = portion.certain ? this.#quota : Infinity;
    let rows = 0;
    let longest = 0;
    for (const holding of holdings) {
      const all = holding.file.file.rows[holding.position];
      const read = Math.min(all, Math.min(all * shareWithin(holding, portion), wanted) + PAGE_ROWS / 2);
      rows += read;
      longest = Math.max(longest, read);
    }
    const overhead = holdings.reduce(
      (sum, { file }) => sum + COST_OF_HOLDING + COST_OF_FILE / file.positions.length,
      0,
    );
    const cost = rows * this.#width;
    const [{ position, file: first }] = holdings;
    const neighbours = this.#remote ? Math.max(0, Math.log2(REMOTE_ROWS_OF_FILE / (first.file.rows[position] + 1))) : 0;
    const affinity = (position >> Math.round(neighbours)) + first.file.id;
    const length = portion.end - portion.start + 1n;
    const most = Math.min(MOST_SPLITS, Number(length), longest / (4 * PAGE_ROWS));
    const splits =
      this.#quota < Infinity ? 1 : Math.max(1, Math.floor(Math.min(most, cost / Math.max(this.ofTask, 10 * overhead))));
    if (splits === 1) yield { portion, cost: cost + overhead, affinity };
    for (let n = 0; splits > 1 && n < splits; n++) {
      const start = portion.start + (length * BigInt(n)) / BigInt(splits);
      const end = portion.start + (length * BigInt(n + 1)) / BigInt(splits) - 1n;
      const within = holdings.filter((holding) => holding.start <= end && start <= holding.end);
      if (within.length === 0) continue;
      yield {
        portion: { ...portion, start, end, holdings: within },
        cost: cost / splits + overhead,
        affinity: affinity + n,
      };
    }
  }
}

export function taskOf(query: Query, bar: ColumnFilter | undefined, portions: readonly Portion[]): Task {
  const used = new Map<DataFile, { place: number; positions: number[] }>();
  const slices = portions.map(({ start, end, tags, holdings }): Slice => {
    const parts: number[] = [];
    for (const { file, position } of holdings) {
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
  return { query, bar, files, slices };
}
