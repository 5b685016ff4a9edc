/** Converts the statistics that a file stores for a chunk or a page into column statistics that are safe to rely on. */
import { type Encoding, exactStatistics } from '../format/index.ts';
import { covers, hull, intersect, overlaps, type Span } from '../table/spans.ts';
import type { ChunkRun } from './chunk-runs.ts';
import {
  ALL_NULL,
  type ColumnStatistics,
  type DeviceColumns,
  type RangeSummary,
  summarize,
} from './column-statistics.ts';
import type { ScanChunk } from './scan-chunk.ts';
import { widenValue } from './widen.ts';

function touches(spans: readonly Span[], span: Span): boolean {
  return spans.length > 0 && spans.some((other) => overlaps(other, span));
}

/**
 * Summarises a run, or only one of its pages. Lossy encodings change values, so fewer statistics can be trusted for a chunk
 * whose encoding is not known yet, unless one is `assumed`.
 */
export function summarizeRun(
  device: DeviceColumns,
  run: ChunkRun,
  window: Span,
  page?: number,
  assumed?: Encoding,
): RangeSummary {
  const statisticsOf = (chunk: ScanChunk) => (page === undefined ? chunk.statistics : chunk.pageStatistics(page));
  const times = page === undefined ? run : run.times.pageStatistics(page);
  let exact =
    covers(window, times) &&
    !touches(run.deleted, times) &&
    !run.valueChunks.some((valueChunk) => touches(valueChunk.deleted, times));
  let span: Span = exact ? times : intersect(times, window);
  let rows = exact ? times.count : undefined;

  if (exact && run.sparse) {
    const all = run.valueChunks.map(statisticsOf);
    if (!all.some((statistics) => statistics.count === times.count)) {
      const filled = all.filter(({ count }) => count > 0);
      exact = filled.length > 0;
      rows = exact && filled.length === 1 ? filled[0].count : undefined;
      if (exact) span = hull(filled);
    }
  }

  return summarize(device, span, exact, rows, (column): ColumnStatistics | undefined => {
    const valueChunk = run.valueChunks.find((other) => other.column === column);
    if (valueChunk === undefined) return ALL_NULL;
    const statistics = statisticsOf(valueChunk);
    if (statistics.count === 0) return ALL_NULL;
    const { type } = device.columns[column];
    const trusted = exactStatistics(valueChunk.type, statistics, valueChunk.encoding ?? assumed);
    return {
      nulls: statistics.count < times.count || touches(valueChunk.deleted, times),
      values: true,
      min: widenValue(trusted.min, type),
      max: widenValue(trusted.max, type),
      count: statistics.count,
      sum: trusted.sum,
      first: statistics.start === span.start ? widenValue(trusted.first, type) : null,
      last: statistics.end === span.end ? widenValue(trusted.last, type) : null,
    };
  });
}
