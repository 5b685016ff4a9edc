/**
 * A merge group is a set of chunk runs that overlap in time and so must be merged. Most groups have a single run. This
 * module builds and prunes merge groups from the files' indexes, without reading any page.
 */

import type { Encoding } from '../format/index.ts';
import { groupBy, intersect, overlappingSets } from '../table/spans.ts';
import type { SplitContext } from './blocks.ts';
import type { ChunkRun, DeviceInFile, RunFinder } from './chunk-runs.ts';
import { ALL_NULL, constantStatistics, type RangeSummary, timeStatistics } from './column-statistics.ts';
import { mergeSummaries } from './merged-block.ts';
import { cutOverlaps } from './overlaps.ts';
import { type Predicate, predicateColumns, simplify } from './predicate.ts';
import type { ScanChunk } from './scan-chunk.ts';
import type { Sink } from './sink.ts';
import { summarizeRun } from './stored-statistics.ts';
import { TIME } from './task.ts';

export interface MergeGroup {
  readonly context: SplitContext;
  readonly runs: readonly ChunkRun[];
  /** The query's filters, simplified with this device's tags. */
  readonly predicate: Predicate;
}

/** Lists the merge groups of a split, earliest first. */
export function mergeGroupsOf(
  context: SplitContext,
  parts: readonly DeviceInFile[],
  filters: Predicate,
  finder: RunFinder,
  separable: boolean,
): MergeGroup[] {
  const predicate = simplify(filters, (column) => {
    const { tag } = context.columns[column];
    if (tag !== undefined) return constantStatistics(context.tags[tag] ?? null);
    return column === TIME ? timeStatistics(context.window) : undefined;
  });
  if (predicate === false) return [];
  const needsNullRows = simplify(predicate, (column) => (column === TIME ? undefined : ALL_NULL)) !== false;
  const runs: ChunkRun[] = [];
  for (const part of parts) finder.findRuns(part, context.window, needsNullRows, runs);
  return groupRuns(context, runs, predicate, separable);
}

/** Divides runs, which are listed from oldest write to newest, into merge groups. */
export function groupRuns(
  context: SplitContext,
  runs: readonly ChunkRun[],
  predicate: Predicate,
  separable: boolean,
): MergeGroup[] {
  if (runs.length === 1) return [{ context, runs, predicate }];
  let sets = overlappingSets(runs);
  if (separable && predicateColumns(predicate).every((column) => column === TIME)) sets = sets.flatMap(separate);
  return sets.flatMap((set) => cutToSize({ context, runs: set, predicate }));
}

export function storedSize(runs: readonly ChunkRun[]): number {
  let size = 0;
  for (const run of runs) size += run.size;
  return size;
}

/** A group's chunks are in memory together, so a long chain of overlapping runs is cut into time ranges. */
function cutToSize(group: MergeGroup): MergeGroup[] {
  const { context, runs, predicate } = group;
  if (runs.length === 1 || storedSize(runs) <= 2 * context.readAhead) return [group];
  return cutOverlaps(runs, (members) => storedSize(members) >= context.readAhead).flatMap(({ span, members }) => {
    const window = intersect(span, context.window);
    return window.start <= window.end ? [{ context: { ...context, window }, runs: members, predicate }] : [];
  });
}

/**
 * Puts each non-aligned series into merge groups of its own. A run that is read only to show which rows exist is not
 * merged with any other run.
 */
function separate(runs: ChunkRun[]): ChunkRun[][] {
  if (runs.length === 1 || runs.some((run) => run.times.role !== 'points')) return [runs];
  return [...groupBy(runs, (run) => run.valueChunks[0]?.column ?? run).values()].flatMap((set) => overlappingSets(set));
}

function summarizeMergeGroup({ context, runs }: MergeGroup, assumed?: Encoding): RangeSummary {
  if (runs.length === 1) return summarizeRun(context, runs[0], context.window, undefined, assumed);
  return mergeSummaries(
    context,
    runs.map((run) => summarizeRun(context, run, context.window, undefined, assumed)),
  );
}

/**
 * The outcome of pruning a range of rows. `false` means that the rows can be skipped. A function aggregates them from
 * their statistics. Any other predicate is what remains to be evaluated on the decoded rows.
 */
export type PruneResult = Predicate | (() => void);

export function prune(summary: RangeSummary, predicate: Predicate, sink: Sink): PruneResult {
  if (simplify(sink.threshold, summary.stats) === false) return false;
  const left = simplify(predicate, summary.stats);
  return (left === true ? sink.fromStatistics(summary) : undefined) ?? left;
}

export function pruneMergeGroup(group: MergeGroup, sink: Sink): PruneResult {
  if (group.runs.length > 1 && group.predicate === true && sink.threshold === true) return true;
  return prune(summarizeMergeGroup(group), group.predicate, sink);
}

export function mustRead(pruned: PruneResult): pruned is Exclude<Predicate, false> {
  return pruned !== false && typeof pruned !== 'function';
}

/**
 * Lists the chunks whose headers are worth reading: if their encodings turn out to be lossless, the statistics can be
 * trusted and the merge group need not be decoded.
 */
export function encodingsWorthReading(group: MergeGroup, sink: Sink): ScanChunk[] {
  const unknown: ScanChunk[] = [];
  for (const run of group.runs)
    for (const chunk of run.valueChunks) if (chunk.hasHeaderWorthReading) unknown.push(chunk);
  if (unknown.length === 0) return unknown;
  return mustRead(prune(summarizeMergeGroup(group, 'PLAIN'), group.predicate, sink)) ? [] : unknown;
}
