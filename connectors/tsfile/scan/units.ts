/** A unit is a set of runs that overlap in time, and so are merged; mostly it is one run. Its index is all it reads. */

import type { Encoding } from '../format/index.ts';
import { groupBy, overlappingSets } from '../table/spans.ts';
import type { Scope } from './blocks.ts';
import { ALL_NULL, constantFacts, type Summary, timeFacts } from './facts.ts';
import { mergeSummaries } from './merged-block.ts';
import { type Predicate, predicateColumns, simplify } from './predicate.ts';
import type { Wanted } from './reader.ts';
import type { Cell, Part, Run, RunFinder } from './runs.ts';
import type { Sink } from './sink.ts';
import { summarizeRun } from './statistics.ts';
import { TIME } from './task.ts';

export interface Unit {
  readonly scope: Scope;
  readonly runs: readonly Run[];
  /** What is left of the query's filters for this device. */
  readonly predicate: Predicate;
}

/** A slice's units, earliest first. */
export function unitsOf(
  scope: Scope,
  parts: readonly Part[],
  filters: Predicate,
  finder: RunFinder,
  separable: boolean,
): Unit[] {
  const predicate = simplify(filters, (column) => {
    const { tag } = scope.columns[column];
    if (tag !== undefined) return constantFacts(scope.tags[tag] ?? null);
    return column === TIME ? timeFacts(scope.window) : undefined;
  });
  if (predicate === false) return [];
  const bareRows = simplify(predicate, (column) => (column === TIME ? undefined : ALL_NULL)) !== false;
  const runs = parts.flatMap((part) => finder.runsOf(part, scope.window, bareRows));
  let sets = overlappingSets(runs);
  if (separable && predicateColumns(predicate).every((column) => column === TIME)) sets = sets.flatMap(separate);
  return sets.map((set) => ({ scope, runs: set, predicate }));
}

/** Takes apart series that are not aligned. One that only shows which rows exist needs merging with nothing. */
function separate(runs: Run[]): Run[][] {
  if (runs.length === 1 || runs.some((run) => run.times.role !== 'points')) return [runs];
  return [...groupBy(runs, (run) => run.cells[0]?.column ?? run).values()].flatMap((set) => overlappingSets(set));
}

function summarizeUnit({ scope, runs }: Unit, encoding: (cell: Cell) => Encoding | undefined): Summary {
  const statistics = (cell: Cell) => cell.ref.statistics;
  const each = runs.map((run) =>
    summarizeRun(scope, run, scope.window, { times: run.times.statistics, statistics, encoding }),
  );
  return each.length === 1 ? each[0] : mergeSummaries(scope, each);
}

/** What statistics make of some rows: skip them, take a shortcut, or read them under what is left of the predicate. */
export type Verdict = Predicate | (() => void);

export function judge(summary: Summary, predicate: Predicate, sink: Sink): Verdict {
  if (simplify(sink.bar, summary.facts) === false) return false;
  const left = simplify(predicate, summary.facts);
  return (left === true ? sink.shortcut(summary) : undefined) ?? left;
}

export function judgeUnit(unit: Unit, sink: Sink): Verdict {
  return judge(
    summarizeUnit(unit, (cell) => unit.scope.reader.encoding(cell.ref)),
    unit.predicate,
    sink,
  );
}

export function mustRead(verdict: Verdict): verdict is Exclude<Predicate, false> {
  return verdict !== false && typeof verdict !== 'function';
}

/** The chunks whose encodings, if they prove to be lossless, would spare reading the unit. */
export function encodingsWorthReading(unit: Unit, sink: Sink): Wanted[] {
  const unknown = new Set<Cell>();
  const hopeful = summarizeUnit(unit, (cell) => {
    const known = unit.scope.reader.encoding(cell.ref);
    if (known === undefined) unknown.add(cell);
    return known ?? 'PLAIN';
  });
  if (mustRead(judge(hopeful, unit.predicate, sink))) return [];
  return unit.runs.flatMap(({ file, cells }) =>
    cells.filter((cell) => unknown.has(cell)).map(({ ref }) => ({ file, ref })),
  );
}
