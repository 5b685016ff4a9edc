import type { Value } from '../../../columnar/index.ts';
import type { Span } from '../table/spans.ts';
import { type QueryColumn, TIME } from './task.ts';

/** What is certain of one column over some rows, without decoding them. */
export interface Facts {
  /** Whether it may hold NULLs, and whether it may hold anything else. */
  readonly nulls: boolean;
  readonly values: boolean;
  /** Bounds of its values. In a `whole` summary both occur. */
  readonly min?: Value | undefined;
  readonly max?: Value | undefined;
  /** The rest counts only in a `whole` summary. */
  readonly count?: number | undefined;
  readonly sum?: number | bigint | undefined;
  /** Its value in the first and in the last row. */
  readonly first?: Value | null | undefined;
  readonly last?: Value | null | undefined;
}

export type FactFinder = (column: number) => Facts | undefined;

/** What is certain of the rows of one device within a span. */
export interface Summary extends Span {
  /** True if there are rows at `start` and `end`, and the statistics describe just the rows that are there. */
  readonly whole: boolean;
  /** How many rows a whole summary has, where that is known. */
  readonly rows: number | undefined;
  readonly facts: FactFinder;
}

export const ALL_NULL: Facts = { nulls: true, values: false, count: 0, first: null, last: null };

export function constantFacts(value: Value | null, count?: number): Facts {
  if (value === null) return ALL_NULL;
  return { nulls: false, values: true, min: value, max: value, count, first: value, last: value };
}

export function timeFacts({ start, end }: Span, count?: number): Facts {
  return { nulls: false, values: true, min: start, max: end, count, first: start, last: end };
}

export interface Device {
  readonly columns: readonly QueryColumn[];
  readonly tags: readonly (string | null)[];
}

export function summarize(
  { columns, tags }: Device,
  span: Span,
  whole: boolean,
  rows: number | undefined,
  ofField: FactFinder,
): Summary {
  const facts: FactFinder = (column) => {
    if (column === TIME) return timeFacts(span, rows);
    const { tag } = columns[column];
    return tag === undefined ? ofField(column) : constantFacts(tags[tag] ?? null, rows);
  };
  return { start: span.start, end: span.end, whole, rows, facts };
}

export const NOTHING_KNOWN: FactFinder = () => undefined;
