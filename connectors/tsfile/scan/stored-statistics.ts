/** Converts the statistics that a file stores for a chunk or a page into column statistics that are safe to rely on. */
import { type Encoding, exactStatistics, type Statistics } from '../format/index.ts';
import { covers, hull, intersect, overlaps, type Span } from '../table/spans.ts';
import type { ChunkRun, ValueChunk } from './chunk-runs.ts';
import {
  ALL_NULL,
  type ColumnStatistics,
  type DeviceColumns,
  type RangeSummary,
  summarize,
} from './column-statistics.ts';
import { widenValue } from './widen.ts';

export interface StoredStatistics {
  readonly times: Statistics;
  /** The stored statistics of a value chunk or its page, or undefined if they have not been read. */
  statistics(valueChunk: ValueChunk): Statistics | undefined;
  /** The chunk's encoding, if known. Lossy encodings change values, so without it fewer statistics can be trusted. */
  encoding(valueChunk: ValueChunk): Encoding | undefined;
}

function touches(spans: readonly Span[], span: Span): boolean {
  return spans.length > 0 && spans.some((other) => overlaps(other, span));
}

export function summarizeRun(
  device: DeviceColumns,
  run: ChunkRun,
  window: Span,
  stored: StoredStatistics,
): RangeSummary {
  const { times } = stored;
  let exact =
    covers(window, times) &&
    !touches(run.deleted, times) &&
    !run.valueChunks.some((valueChunk) => touches(valueChunk.deleted, times));
  let span = intersect(times, window);
  let rows = exact ? times.count : undefined;

  if (exact && run.sparse) {
    const all = run.valueChunks.map((valueChunk) => stored.statistics(valueChunk));
    if (!all.some((statistics) => statistics?.count === times.count)) {
      const filled = all.filter((statistics): statistics is Statistics => (statistics?.count ?? 0) > 0);
      exact = filled.length > 0 && !all.includes(undefined);
      rows = exact && filled.length === 1 ? filled[0].count : undefined;
      if (exact) span = hull(filled);
    }
  }

  return summarize(device, span, exact, rows, (column): ColumnStatistics | undefined => {
    const valueChunk = run.valueChunks.find((other) => other.column === column);
    if (valueChunk === undefined) return ALL_NULL;
    const statistics = stored.statistics(valueChunk);
    if (statistics === undefined) return undefined;
    if (statistics.count === 0) return ALL_NULL;
    const { type } = device.columns[column];
    const trusted = exactStatistics(valueChunk.ref.type, statistics, stored.encoding(valueChunk));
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
