/**
 * Fetches a time zone's UTC offsets from PostgreSQL, so that direct output prints times exactly as PostgreSQL would.
 */
import { type Batch, vectorOf } from '../../../columnar/index.ts';
import { SECONDS_PER_DAY } from '../../protocol/wire/index.ts';
import type { Conversion } from '../mapping/column-types.ts';
import { UTC, type ZoneOffset } from './cells.ts';
import { TimeSplitter } from './time-splitter.ts';

/** UTC offsets are fetched and cached for spans of time of this many seconds. */
const SPAN = 32 * SECONDS_PER_DAY;
const KEPT_SPANS = 100_000;

/**
 * Selects a zone's UTC offset at the start of each span, and every change of offset within the span. A change is found
 * by sampling each hour, and is then located to the second.
 */
const CHANGES = `
  WITH zone AS MATERIALIZED (SELECT set_config('TimeZone', $1, true)),
  hours AS MATERIALIZED (
    SELECT span, at, extract(timezone FROM to_timestamp(at))::integer AS here,
      extract(timezone FROM to_timestamp(at - 3600))::integer AS before
    FROM zone, unnest($2::bigint[]) AS span, generate_series(span * ${SPAN}, (span + 1) * ${SPAN}, 3600) AS at)
  SELECT span, CASE WHEN at = span * ${SPAN} THEN at ELSE (
      SELECT min(second) FROM generate_series(at - 3599, at) AS second
      WHERE extract(timezone FROM to_timestamp(second)) = here) END, here
  FROM hours WHERE at = span * ${SPAN} OR here <> before ORDER BY 1, 2`;

/** The means to ask PostgreSQL for a zone's rules. */
export interface ZoneContext {
  readonly signal: AbortSignal;
  readonly evaluator: {
    query(
      sql: string,
      values: readonly unknown[],
      signal: AbortSignal,
    ): Promise<readonly (readonly (string | null)[])[]>;
  };
}

export class ZoneOffsets {
  readonly #zone: string;
  readonly #spans = new Map<number, [from: number, offset: number][]>();

  constructor(zone: string) {
    this.#zone = zone;
  }

  /**
   * Fetches any offsets that are not cached yet, and returns a function that gives the offset for every time in the
   * batch.
   */
  async covering(
    columns: readonly Conversion[],
    batch: Batch,
    { evaluator, signal }: ZoneContext,
  ): Promise<ZoneOffset> {
    if (/^(Etc\/)?(UTC|GMT)$/.test(this.#zone)) return UTC;
    if (this.#spans.size > KEPT_SPANS) this.#spans.clear();
    const missing = [...spansIn(columns, batch)].filter((span) => !this.#spans.has(span));
    if (missing.length > 0) {
      for (const span of missing) this.#spans.set(span, []);
      for (const [span, from, offset] of await evaluator.query(CHANGES, [this.#zone, missing], signal)) {
        this.#spans.get(Number(span))?.push([Number(from), Number(offset)]);
      }
    }
    let from = 0;
    let to = 0;
    let offset = 0;
    return (seconds) => {
      if (seconds >= from && seconds < to) return offset;
      const span = Math.floor(seconds / SPAN);
      const changes = this.#spans.get(span) ?? [];
      const last = changes.findLastIndex(([start]) => start <= seconds);
      [from, offset] = changes[last];
      to = changes[last + 1]?.[0] ?? (span + 1) * SPAN;
      return offset;
    };
  }
}

function spansIn(columns: readonly Conversion[], batch: Batch): Set<number> {
  const spans = new Set<number>();
  for (const [i, column] of columns.entries()) {
    const given = batch.vectors[i];
    if (column.to !== 'timestamp with time zone') continue;
    const vector = given.kind === 'constant' ? vectorOf(column.from, [given.value]) : given;
    if (vector.kind !== 'fixed') continue;
    const time = new TimeSplitter(column, vector.values);
    let last = Number.NaN;
    for (let row = 0; row < (vector === given ? batch.length : 1); row++) {
      if (vector.valid?.[row] === 0) continue;
      time.split(row);
      const span = Math.floor(time.seconds / SPAN);
      if (span !== last) spans.add(span);
      last = span;
    }
  }
  return spans;
}
