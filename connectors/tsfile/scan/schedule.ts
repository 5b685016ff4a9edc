/** Orders a task's merge groups, prunes them, and decides which of them are read together. */
import type { SplitContext } from './blocks.ts';
import { type ChunkRun, type DeviceInFile, RunFinder } from './chunk-runs.ts';
import type { Heap } from './heap.ts';
import { type ChunkLoader, isLoaded, MAX_GAP } from './loader.ts';
import {
  encodingsWorthReading,
  groupRuns,
  type MergeGroup,
  mergeGroupsOf,
  mustRead,
  type PruneResult,
  pruneMergeGroup,
  storedSize,
} from './merge-groups.ts';
import { compilePredicate, type Predicate } from './predicate.ts';
import type { IndexedFile, ScanChunk } from './scan-chunk.ts';
import type { Sink } from './sink.ts';
import type { Task } from './task.ts';
import { isSeparable, passesOf } from './traversal.ts';

/** The state of one pass, forward or backward in time, over the rows of one split. */
export interface SplitPass {
  readonly descending: boolean;
  /** How many more matching rows the pass needs before it can stop. */
  rowLimit: number;
}

export interface Step {
  readonly pass: SplitPass;
  readonly group: MergeGroup;
  /**
   * False if the scan will probably have found all the rows that it needs, as under a LIMIT, before it reaches this
   * merge group. The group's chunks are then not read ahead.
   */
  readonly isLikely: boolean;
  /**
   * The outcome of pruning the merge group by its statistics. `threshold` is the top-N threshold that was in force
   * then.
   */
  pruned: PruneResult | undefined;
  threshold: Predicate;
}

function stepsOf(pass: SplitPass, groups: readonly MergeGroup[], steps: Step[]): Step[] {
  const firstSuffices = pass.rowLimit < Infinity && groups[0]?.predicate === true;
  for (let n = 0; n < groups.length; n++) {
    const group = groups[pass.descending ? groups.length - 1 - n : n];
    steps.push({ pass, group, isLikely: n === 0 || !firstSuffices, pruned: undefined, threshold: true });
  }
  return steps;
}

export class Schedule {
  readonly #loader: ChunkLoader;
  readonly #sink: Sink;
  readonly #isSeparable: boolean;
  /** The steps that remain, with the next one last. */
  readonly #steps: Step[] = [];

  constructor({ query, splits }: Task, files: readonly IndexedFile[], heap: Heap, loader: ChunkLoader, sink: Sink) {
    const { columns } = query;
    const filters = compilePredicate({ kind: 'and', operands: query.filters }, columns);
    const finder = new RunFinder(query);
    const passes = passesOf(query);
    const usedTags = columns.flatMap(({ tag }) => tag ?? []);
    const decoded = { bytes: 0 };
    this.#loader = loader;
    this.#sink = sink;
    this.#isSeparable = passes[0].rowLimit === Infinity && isSeparable(query);
    const { spans, ranges } = splits;
    for (let split = 0, at = 0; 2 * split < spans.length; split++) {
      const parts: DeviceInFile[] = [];
      for (let left = ranges[at++]; left > 0; left--) parts.push({ file: files[ranges[at++]], place: ranges[at++] });
      const tags: Task['splits']['tags'][number][] = [];
      for (let n = 0; n < usedTags.length; n++) tags[usedTags[n]] = splits.tags[split * usedTags.length + n];
      const window = { start: spans[2 * split], end: spans[2 * split + 1] };
      const context: SplitContext = { columns, tags, heap, readAhead: loader.readAhead, decoded, window };
      const groups = mergeGroupsOf(context, parts, filters, finder, this.#isSeparable);
      for (const { descending, rowLimit } of passes) stepsOf({ descending, rowLimit }, groups, this.#steps);
    }
    this.#steps.reverse();
  }

  /** Reads, in one round, the chunk headers that may allow more pruning. */
  async learnEncodings(): Promise<void> {
    const wanted: ScanChunk[] = [];
    for (const step of this.#steps) {
      if (!step.isLikely || !mustRead(this.prune(step))) continue;
      for (const chunk of encodingsWorthReading(step.group, this.#sink)) {
        wanted.push(chunk);
        step.pruned = undefined;
      }
    }
    await this.#loader.loadEncodings(wanted);
  }

  next(): Step | undefined {
    let step = this.#steps.pop();
    while (step !== undefined && step.pass.rowLimit <= 0) step = this.#steps.pop();
    return step;
  }

  prune(step: Step): PruneResult {
    if (step.pruned === undefined || step.threshold !== this.#sink.threshold) {
      step.pruned = pruneMergeGroup(step.group, this.#sink);
      step.threshold = this.#sink.threshold;
    }
    return step.pruned;
  }

  isReady({ group }: Step): boolean {
    return group.runs.every(isLoaded);
  }

  /**
   * Loads a step's chunks, together with those of the steps that are expected next, and returns true. If the chunks are too
   * large for that, it schedules their pages as steps of their own, and returns false.
   */
  async prepare(step: Step): Promise<boolean> {
    const loader = this.#loader;
    if (this.#isTooLarge(step)) {
      const { context, runs, predicate } = step.group;
      const smaller: ChunkRun[][] = [];
      for (const run of runs) smaller.push(loader.isTooLarge(run) ? await loader.pagesOf(run, context.window) : [run]);
      const groups = groupRuns(context, smaller.flat(), predicate, this.#isSeparable);
      for (const later of stepsOf(step.pass, groups, []).reverse()) this.#steps.push(later);
      return false;
    }
    const runs = [...step.group.runs];
    let room = step.isLikely ? loader.readAhead - storedSize(runs) : 0;
    for (let at = this.#steps.length - 1; at >= 0 && room > 0; at--) {
      const later = this.#steps[at];
      if (!later.isLikely || later.pass.rowLimit <= 0 || !mustRead(this.prune(later))) continue;
      room -= storedSize(later.group.runs) + (MAX_GAP / 2) * later.group.runs.length;
      if (room < 0 || this.#isTooLarge(later)) break;
      for (const run of later.group.runs) runs.push(run);
    }
    await loader.load(runs, step.isLikely ? 'ahead' : 'aside');
    return true;
  }

  #isTooLarge({ group }: Step): boolean {
    return group.runs.some((run) => this.#loader.isTooLarge(run));
  }
}
