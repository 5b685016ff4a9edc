import type { Batch } from '../../../columnar/index.ts';
import { overlaps } from '../table/spans.ts';
import { type Block, PageBlock } from './blocks.ts';
import { type Environment, TaskFiles } from './files.ts';
import { GroupSink } from './group-sink.ts';
import { blocksOfPages } from './merged-block.ts';
import { compilePredicate, join, type Predicate, predicateColumns, selectRows } from './predicate.ts';
import { TaskReader } from './reader.ts';
import { RowSink } from './row-sink.ts';
import { type Part, RunFinder } from './runs.ts';
import type { Sink } from './sink.ts';
import type { Task } from './task.ts';
import { isSeparable, passesOf } from './traversal.ts';
import { encodingsWorthReading, judge, judgeUnit, mustRead, type Unit, unitsOf } from './units.ts';

/** The most rows that go to the sink at once. It bounds batches, and keeps the sums of integers exact. */
const STEP_ROWS = 16_384;

/** One pass over one slice. */
interface Walk {
  readonly units: readonly Unit[];
  readonly descending: boolean;
  /** How many more rows are wanted. */
  quota: number;
}

/** Runs a task. Its batches share memory with nothing else. */
export async function* execute(task: Task, environment: Environment): AsyncGenerator<Batch, void> {
  const { query } = task;
  const { output } = query;
  const sink = output.kind === 'rows' ? new RowSink(query, output, task.bar) : new GroupSink(query.columns, output);
  const files = new TaskFiles(task, environment);
  const reader = new TaskReader(files, environment.caches, query);
  try {
    const walks = walksOf(task, await files.parts(), reader);
    await prepare(walks, sink, reader);
    for (const walk of walks) {
      for (const unit of walk.units) {
        if (walk.quota <= 0) break;
        environment.signal.throwIfAborted();
        const verdict = judgeUnit(unit, sink);
        if (mustRead(verdict)) yield* readUnit(walk, unit, verdict, sink);
        else if (verdict !== false) takeShortcut(walk, verdict);
        for (const run of unit.runs) reader.release(run);
      }
    }
    yield* sink.take(true);
  } finally {
    await files.close();
  }
}

function walksOf({ query, slices }: Task, parts: readonly Part[][], reader: TaskReader): Walk[] {
  const { columns } = query;
  const filters = compilePredicate({ kind: 'and', operands: query.filters }, columns);
  const finder = new RunFinder(query);
  const passes = passesOf(query);
  const separable = passes[0].quota === Infinity && isSeparable(query);
  return slices.flatMap((slice) => {
    const own: Part[] = [];
    for (let i = 0; i < slice.parts.length; i += 2) own.push(parts[slice.parts[i]][slice.parts[i + 1]]);
    const units = unitsOf({ columns, tags: slice.tags, reader, window: slice }, own, filters, finder, separable);
    return passes.map(({ descending, quota }) => ({
      units: descending ? units.toReversed() : units,
      descending,
      quota,
    }));
  });
}

/** Reads the chunk headers that can spare work, all at once, and tells the reader which runs are left to read. */
async function prepare(walks: readonly Walk[], sink: Sink, reader: TaskReader): Promise<void> {
  const likely = walks.flatMap(({ units, quota }) =>
    quota < Infinity && units[0]?.predicate === true ? [units[0]] : units,
  );
  const open = likely.filter((unit) => mustRead(judgeUnit(unit, sink)));
  const wanted = open.flatMap((unit) => encodingsWorthReading(unit, sink));
  await reader.loadEncodings(wanted);
  for (const unit of open) {
    if (wanted.length === 0 || mustRead(judgeUnit(unit, sink))) for (const run of unit.runs) reader.expect(run);
  }
}

/** Only aggregates take shortcuts, and their quota is one row or none. */
function takeShortcut(walk: Walk, shortcut: () => void): void {
  shortcut();
  walk.quota--;
}

async function* readUnit(
  walk: Walk,
  { scope, runs }: Unit,
  predicate: Predicate,
  sink: Sink,
): AsyncGenerator<Batch, void> {
  const pages: PageBlock[] = [];
  for (const run of runs) {
    for (const [page, { statistics }] of (await scope.reader.outline(run.file, run.times)).pages.entries()) {
      if (statistics.count > 0 && overlaps(statistics, scope.window))
        pages.push(new PageBlock(scope, run, page, statistics));
    }
  }
  const tested = [...predicateColumns(predicate), ...predicateColumns(sink.bar)];
  for (const block of blocksOfPages(scope, pages, walk.descending)) {
    if (walk.quota <= 0) return;
    const wanted = block instanceof PageBlock ? sink.statisticsWanted(block) : [];
    const verdict = judge(await block.summary([...tested, ...wanted]), predicate, sink);
    if (mustRead(verdict)) yield* readBlock(walk, block, verdict, sink);
    else if (verdict !== false) takeShortcut(walk, verdict);
    block.close();
  }
}

async function* readBlock(walk: Walk, block: Block, predicate: Predicate, sink: Sink) {
  const stretches = await block.open();
  while (stretches.length > 0 && walk.quota > 0) {
    const [{ rows, selection }] = stretches.splice(walk.descending ? -1 : 0, 1);
    let met = await selectRows(join('and', [sink.bar, predicate]), rows, selection);
    if (met.length > walk.quota) met = walk.descending ? met.subarray(-walk.quota) : met.subarray(0, walk.quota);
    walk.quota -= met.length;
    for (let from = 0; from < met.length; from += STEP_ROWS) {
      await sink.add(rows, met.subarray(from, from + STEP_ROWS));
      for (const batch of sink.take(false)) yield batch;
    }
  }
}
