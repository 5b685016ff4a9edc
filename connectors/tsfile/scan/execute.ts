import type { Batch } from '../../../columnar/index.ts';
import { overlaps } from '../table/spans.ts';
import { type Block, PageBlock } from './blocks.ts';
import { type DeviceMetadata, RunFinder } from './chunk-runs.ts';
import { type TaskEnvironment, TaskFiles } from './files.ts';
import { GenericAggregateSink } from './generic-aggregate-sink.ts';
import { KernelAggregateSink } from './kernel-aggregate-sink.ts';
import {
  encodingsWorthReading,
  type MergeGroup,
  mergeGroupsOf,
  mustRead,
  prune,
  pruneMergeGroup,
} from './merge-groups.ts';
import { blocksOfPages } from './merged-block.ts';
import { compilePredicate, join, type Predicate, predicateColumns, selectRows } from './predicate.ts';
import { TaskReader } from './reader.ts';
import { RowSink } from './row-sink.ts';
import type { Sink } from './sink.ts';
import type { Task } from './task.ts';
import { isSeparable, passesOf } from './traversal.ts';

/**
 * The most rows that are passed to the sink in one call. The limit bounds batch sizes, and lets the kernels sum
 * integers in doubles without rounding.
 */
const STEP_ROWS = 16_384;

/** The state of one pass, forward or backward in time, over the rows of one split. */
interface SplitPass {
  readonly mergeGroups: readonly MergeGroup[];
  readonly descending: boolean;
  /** How many more matching rows the pass needs before it can stop. */
  rowLimit: number;
}

/** Runs a scan task. The batches share memory with nothing else, so they can be transferred to another thread. */
export async function* execute(task: Task, environment: TaskEnvironment): AsyncGenerator<Batch, void> {
  const { query } = task;
  const sink = sinkFor(task);
  const files = new TaskFiles(task, environment);
  const reader = new TaskReader(files, environment.caches, query);
  try {
    const splitPasses = splitPassesOf(task, await files.parts(), reader);
    await prepare(splitPasses, sink, reader);
    for (const pass of splitPasses) {
      for (const group of pass.mergeGroups) {
        if (pass.rowLimit <= 0) break;
        environment.signal.throwIfAborted();
        const pruned = pruneMergeGroup(group, sink);
        if (mustRead(pruned)) yield* readMergeGroup(pass, group, pruned, sink);
        else if (pruned !== false) applyStatistics(pass, pruned);
        for (const run of group.runs) reader.release(run);
      }
    }
    yield* sink.take(true);
  } finally {
    await files.close();
  }
}

function sinkFor({ query, threshold }: Task): Sink {
  const { columns, output } = query;
  if (output.kind === 'rows') return new RowSink(query, output, threshold);
  return output.kind === 'groups'
    ? new KernelAggregateSink(columns, output)
    : new GenericAggregateSink(columns, output);
}

function splitPassesOf({ query, splits }: Task, parts: readonly DeviceMetadata[][], reader: TaskReader): SplitPass[] {
  const { columns } = query;
  const filters = compilePredicate({ kind: 'and', operands: query.filters }, columns);
  const finder = new RunFinder(query);
  const passes = passesOf(query);
  const separable = passes[0].rowLimit === Infinity && isSeparable(query);
  return splits.flatMap((split) => {
    const own: DeviceMetadata[] = [];
    for (let i = 0; i < split.parts.length; i += 2) own.push(parts[split.parts[i]][split.parts[i + 1]]);
    const mergeGroups = mergeGroupsOf(
      { columns, tags: split.tags, reader, window: split },
      own,
      filters,
      finder,
      separable,
    );
    return passes.map(({ descending, rowLimit }) => ({
      mergeGroups: descending ? mergeGroups.toReversed() : mergeGroups,
      descending,
      rowLimit,
    }));
  });
}

/**
 * Loads, in one round of reads, the chunk headers that may allow more pruning. Then tells the reader which chunks
 * remain to be read, so that it can read ahead.
 */
async function prepare(splitPasses: readonly SplitPass[], sink: Sink, reader: TaskReader): Promise<void> {
  const likely = splitPasses.flatMap(({ mergeGroups, rowLimit }) =>
    rowLimit < Infinity && mergeGroups[0]?.predicate === true ? [mergeGroups[0]] : mergeGroups,
  );
  const open = likely.filter((group) => mustRead(pruneMergeGroup(group, sink)));
  const wanted = open.flatMap((group) => encodingsWorthReading(group, sink));
  await reader.loadEncodings(wanted);
  for (const group of open) {
    if (wanted.length === 0 || mustRead(pruneMergeGroup(group, sink))) for (const run of group.runs) reader.expect(run);
  }
}

/**
 * Aggregates a range of rows from its statistics. An aggregate's row limit is either 1 or infinite, so counting the
 * whole range as one row is enough.
 */
function applyStatistics(pass: SplitPass, fromStatistics: () => void): void {
  fromStatistics();
  pass.rowLimit--;
}

async function* readMergeGroup(
  pass: SplitPass,
  { context, runs }: MergeGroup,
  predicate: Predicate,
  sink: Sink,
): AsyncGenerator<Batch, void> {
  const pages: PageBlock[] = [];
  for (const run of runs) {
    for (const [page, { statistics }] of (await context.reader.headers(run.file, run.times)).pages.entries()) {
      if (statistics.count > 0 && overlaps(statistics, context.window))
        pages.push(new PageBlock(context, run, page, statistics));
    }
  }
  const tested = [...predicateColumns(predicate), ...predicateColumns(sink.threshold)];
  for (const block of blocksOfPages(context, pages, pass.descending)) {
    if (pass.rowLimit <= 0) return;
    const wanted = block instanceof PageBlock ? sink.statisticsWanted(block) : [];
    const pruned = prune(await block.summary([...tested, ...wanted]), predicate, sink);
    if (mustRead(pruned)) yield* readBlock(pass, block, pruned, sink);
    else if (pruned !== false) applyStatistics(pass, pruned);
    block.close();
  }
}

async function* readBlock(pass: SplitPass, block: Block, predicate: Predicate, sink: Sink) {
  const pieces = await block.open();
  while (pieces.length > 0 && pass.rowLimit > 0) {
    const [{ rows, selection }] = pieces.splice(pass.descending ? -1 : 0, 1);
    let met = await selectRows(join('and', [sink.threshold, predicate]), rows, selection);
    if (met.length > pass.rowLimit)
      met = pass.descending ? met.subarray(-pass.rowLimit) : met.subarray(0, pass.rowLimit);
    pass.rowLimit -= met.length;
    for (let from = 0; from < met.length; from += STEP_ROWS) {
      await sink.add(rows, met.subarray(from, from + STEP_ROWS));
      for (const batch of sink.take(false)) yield batch;
    }
  }
}
