/** Turns the statistics of a run, or of one of its pages, into what they prove. */
import { type Encoding, exactStatistics, type Statistics } from '../format/index.ts';
import { covers, hull, intersect, overlaps, type Span } from '../table/spans.ts';
import { ALL_NULL, type Device, type Facts, type Summary, summarize } from './facts.ts';
import type { Cell, Run } from './runs.ts';
import { widenValue } from './types.ts';

export interface Evidence {
  readonly times: Statistics;
  /** Undefined where they have not been read. */
  statistics(cell: Cell): Statistics | undefined;
  /** Some encodings change values, so less is proven without it. */
  encoding(cell: Cell): Encoding | undefined;
}

function touches(spans: readonly Span[], span: Span): boolean {
  return spans.length > 0 && spans.some((other) => overlaps(other, span));
}

export function summarizeRun(device: Device, run: Run, window: Span, evidence: Evidence): Summary {
  const { times } = evidence;
  let whole =
    covers(window, times) && !touches(run.deleted, times) && !run.cells.some((cell) => touches(cell.deleted, times));
  let span = intersect(times, window);
  let rows = whole ? times.count : undefined;

  if (whole && run.sparse) {
    const all = run.cells.map((cell) => evidence.statistics(cell));
    if (!all.some((statistics) => statistics?.count === times.count)) {
      const filled = all.filter((statistics): statistics is Statistics => (statistics?.count ?? 0) > 0);
      whole = filled.length > 0 && !all.includes(undefined);
      rows = whole && filled.length === 1 ? filled[0].count : undefined;
      if (whole) span = hull(filled);
    }
  }

  return summarize(device, span, whole, rows, (column): Facts | undefined => {
    const cell = run.cells.find((other) => other.column === column);
    if (cell === undefined) return ALL_NULL;
    const statistics = evidence.statistics(cell);
    if (statistics === undefined) return undefined;
    if (statistics.count === 0) return ALL_NULL;
    const { type } = device.columns[column];
    const proven = exactStatistics(cell.ref.type, statistics, evidence.encoding(cell));
    return {
      nulls: statistics.count < times.count || touches(cell.deleted, times),
      values: true,
      min: widenValue(proven.min, type),
      max: widenValue(proven.max, type),
      count: statistics.count,
      sum: proven.sum,
      first: statistics.start === span.start ? widenValue(proven.first, type) : null,
      last: statistics.end === span.end ? widenValue(proven.last, type) : null,
    };
  });
}
