/**
 * Runs a scan task. The task plans from the files' flat indexes, and waits only to read the chunks of many merge groups into
 * its heap at once. Everything from those bytes to the sink is synchronous.
 */
import { type Batch, pause, shouldPause } from '../../../columnar/index.ts';
import { AggregateSink } from './aggregate-sink.ts';
import { type Block, pagesOf } from './blocks.ts';
import { type TaskEnvironment, TaskFiles } from './files.ts';
import { Heap } from './heap.ts';
import { ChunkLoader } from './loader.ts';
import { mustRead, type PruneResult, prune } from './merge-groups.ts';
import { blocksOfPages } from './merged-block.ts';
import { join, type Predicate, selectRows } from './predicate.ts';
import { RowSink } from './row-sink.ts';
import { pickRows } from './rows.ts';
import { Schedule, type SplitPass } from './schedule.ts';
import { sliceRows } from './selection.ts';
import type { Sink } from './sink.ts';
import type { Task } from './task.ts';

/** The most rows that are passed to the sink in one call. Its temporary arrays then stay in the processor's cache. */
const STEP_ROWS = 16_384;

/**
 * Runs a scan task and yields its result batches. They share memory with nothing else, so they can be transferred to
 * another thread.
 */
export async function* execute(task: Task, environment: TaskEnvironment): AsyncGenerator<Batch, void> {
  const { query } = task;
  const files = new TaskFiles(task, environment);
  const heap = Heap.borrow();
  try {
    const sink: Sink =
      query.output.kind === 'rows'
        ? new RowSink(heap, query, query.output, task.threshold)
        : new AggregateSink(heap, query.columns, query.output);
    const loader = new ChunkLoader(heap, files, environment.caches, query.id);
    const schedule = new Schedule(task, await files.indexed(), heap, loader, sink);
    await schedule.learnEncodings();
    for (let step = schedule.next(); step !== undefined; step = schedule.next()) {
      const { pass, group } = step;
      const pruned = schedule.prune(step);
      if (!mustRead(pruned)) {
        if (pruned !== false) applyStatistics(pass, pruned);
        continue;
      }
      if (!schedule.isReady(step) && !(await schedule.prepare(step))) continue;
      const pages = pagesOf(group.context, group.runs);
      // A run with a single page has the same statistics as that page. The run has just been pruned by them, so the
      // page is not pruned again.
      const isPruned = group.runs.length === 1 && group.runs[0].times.pageCount === 1;
      for (const block of blocksOfPages(group.context, pages, pass.descending, pass.rowLimit < Infinity)) {
        if (pass.rowLimit <= 0) break;
        scanBlock(heap, pass, block, isPruned ? pruned : prune(block.summary(), pruned, sink), sink);
        for (const batch of sink.take(false)) yield batch;
        // Pausing lets the thread's other tasks run, and lets a cancellation arrive.
        if (shouldPause()) await pause(environment.signal);
      }
      for (const page of pages) page.close();
    }
    yield* sink.take(true);
  } finally {
    heap.giveBack();
    await files.close();
  }
}

/**
 * Aggregates a range of rows from its statistics, and lowers the number of rows that the scan of this device still
 * needs. An aggregation needs either one row (as `last` does) or all rows, so subtracting 1 for the whole range is
 * enough.
 */
function applyStatistics(pass: SplitPass, fromStatistics: () => void): void {
  fromStatistics();
  pass.rowLimit--;
}

function scanBlock(heap: Heap, pass: SplitPass, block: Block, pruned: PruneResult, sink: Sink): void {
  if (mustRead(pruned)) readBlock(heap, pass, block, pruned, sink);
  else if (pruned !== false) applyStatistics(pass, pruned);
  block.close();
}

function readBlock(heap: Heap, pass: SplitPass, block: Block, predicate: Predicate, sink: Sink): void {
  const beforeBlock = heap.mark();
  const pieces = block.open();
  for (const { rows, selection, close } of pass.descending ? pieces.reverse() : pieces) {
    if (pass.rowLimit <= 0) break;
    const beforePiece = heap.mark();
    let met = selectRows(
      sink.threshold === true ? predicate : join('and', [sink.threshold, predicate]),
      rows,
      selection,
    );
    if (met.count > pass.rowLimit)
      met = pass.descending ? sliceRows(met, met.count - pass.rowLimit, met.count) : sliceRows(met, 0, pass.rowLimit);
    pass.rowLimit -= met.count;
    for (let from = 0; from < met.count; from += STEP_ROWS) {
      const beforeStep = heap.mark();
      sink.add(pickRows(rows, sliceRows(met, from, Math.min(from + STEP_ROWS, met.count))));
      heap.release(beforeStep);
    }
    heap.release(beforePiece);
    close();
  }
  heap.release(beforeBlock);
}
