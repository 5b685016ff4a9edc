/**
 * A merge group is a set of chunk runs that overlap in time and so must be merged. Most groups have a single run. This
 * module builds and prunes merge groups from the files' indexes, without reading any page.
 */

import type { Encoding } from '../format/index.ts';
import { groupBy, overlappingSets } from '../table/spans.ts';
import type { SplitContext } from './blocks.ts';
import type { ChunkRun, DeviceMetadata, RunFinder, ValueChunk } from './chunk-runs.ts';
import { ALL_NULL, constantStatistics, type RangeSummary, timeStatistics } from './column-statistics.ts';
import { mergeSummaries } from './merged-block.ts';
import { type Predicate, predicateColumns, simplify } from './predicate.ts';
import type { ChunkLocation } from './reader.ts';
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
  parts: readonly DeviceMetadata[],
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
  const runs = parts.flatMap((part) => finder.runsOf(part, context.window, needsNullRows));
  let sets = overlappingSets(runs);
  if (separable && predicateColumns(predicate).every((column) => column === TIME)) sets = sets.flatMap(separate);
  return sets.map((set) => ({ context, runs: set, predicate }));
}

/**
 * Puts each non-aligned series into merge groups of its own. A run that is read only to show which rows exist is not
 * merged with any other run.
 */
function separate(runs: ChunkRun[]): ChunkRun[][] {
  if (runs.length === 1 || runs.some((run) => run.times.role !== 'points')) return [runs];
  return [...groupBy(runs, (run) => run.valueChunks[0]?.column ?? run).values()].flatMap((set) => overlappingSets(set));
}

function summarizeMergeGroup(
  { context, runs }: MergeGroup,
  encoding: (valueChunk: ValueChunk) => Encoding | undefined,
): RangeSummary {
  const statistics = (valueChunk: ValueChunk) => valueChunk.ref.statistics;
  const each = runs.map((run) =>
    summarizeRun(context, run, context.window, { times: run.times.statistics, statistics, encoding }),
  );
  return each.length === 1 ? each[0] : mergeSummaries(context, each);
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
  return prune(
    summarizeMergeGroup(group, (valueChunk) => group.context.reader.encoding(valueChunk.ref)),
    group.predicate,
    sink,
  );
}

export function mustRead(pruned: PruneResult): pruned is Exclude<Predicate, false> {
  return pruned !== false && typeof pruned !== 'function';
}

/**
 * Lists the chunks whose headers are worth reading: if their encodings turn out to be lossless, the statistics can be
 * trusted and the merge group need not be decoded.
 */
export function encodingsWorthReading(group: MergeGroup, sink: Sink): ChunkLocation[] {
  const unknown = new Set<ValueChunk>();
  const ifLossless = summarizeMergeGroup(group, (valueChunk) => {
    const known = group.context.reader.encoding(valueChunk.ref);
    if (known === undefined) unknown.add(valueChunk);
    return known ?? 'PLAIN';
  });
  if (mustRead(prune(ifLossless, group.predicate, sink))) return [];
  return group.runs.flatMap(({ file, valueChunks }) =>
    valueChunks.filter((valueChunk) => unknown.has(valueChunk)).map(({ ref }) => ({ file, ref })),
  );
}
