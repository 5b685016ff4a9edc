/**
 * Turns filters into disjoint time ranges. That is the one form of a condition on the time that IoTDB always gets right,
 * and the one form of DELETE that both data models take.
 */
import {
  type ColumnFilter,
  type ColumnReference,
  compileRowFilter,
  type FilterLeaf,
  type Value,
} from '../../../columnar/index.ts';
import { ALL_TIME, compareTimes, type Span } from '../../tsfile/table/spans.ts';

export type Row = readonly (Value | null)[];

/** Sorts spans, drops the empty ones, and joins those that overlap or touch. */
function union(spans: readonly Span[]): Span[] {
  const joined: Span[] = [];
  for (const span of spans.filter(({ start, end }) => start <= end).sort((a, b) => compareTimes(a.start, b.start))) {
    const last = joined.at(-1);
    if (last === undefined || span.start > last.end + 1n) joined.push(span);
    else if (span.end > last.end) joined[joined.length - 1] = { start: last.start, end: span.end };
  }
  return joined;
}

function complement(spans: readonly Span[]): Span[] {
  const starts = [ALL_TIME.start, ...spans.map(({ end }) => end + 1n)];
  return union(starts.map((start, i) => ({ start, end: i < spans.length ? spans[i].start - 1n : ALL_TIME.end })));
}

/** Returns spans that hold exactly these times. */
export function spansOfTimes(times: readonly bigint[]): Span[] {
  return union(times.map((time) => ({ start: time, end: time })));
}

/**
 * Compiles a filter on the time and on `tags` into a function from a device's values of those tags to the times that pass.
 * For `(site = 'a' OR time < 5) AND time > 1`, site a gives 2 and later, and any other site gives 2 to 4.
 */
export function compileSpans(filter: ColumnFilter, tags: readonly string[]): (device: Row) => Span[] {
  if (filter.kind === 'constant') return () => (filter.value ? [ALL_TIME] : []);
  if ('operands' in filter) {
    const operands = filter.operands.map((operand) => compileSpans(operand, tags));
    if (filter.kind === 'or') return (device) => union(operands.flatMap((operand) => operand(device)));
    return (device) => complement(union(operands.flatMap((operand) => complement(operand(device)))));
  }
  if (tags.includes(filter.operand.name)) {
    const passes = compileRowFilter(
      filter,
      tags.map((name) => ({ name, type: 'text' })),
    );
    return (device) => (passes(device) ? [ALL_TIME] : []);
  }
  const spans = spansOfTimeTest(filter);
  return () => spans;
}

function spansOfTimeTest(test: FilterLeaf<ColumnReference>): Span[] {
  switch (test.kind) {
    case 'null':
      return test.negated ? [ALL_TIME] : [];
    case 'in': {
      const listed = spansOfTimes(test.values as readonly bigint[]);
      return test.negated ? complement(listed) : listed;
    }
    case 'compare': {
      const time = test.value as bigint;
      const sides = {
        '<': { start: ALL_TIME.start, end: time - 1n },
        '=': { start: time, end: time },
        '>': { start: time + 1n, end: ALL_TIME.end },
      };
      return union(Object.entries(sides).flatMap(([sign, span]) => (test.op.includes(sign) ? span : [])));
    }
    case 'like':
      throw new Error('a pattern was matched against the time');
  }
}

/**
 * Covers sorted spans with at most `count` spans, by keeping only the widest gaps. With a count of two, the times 1, 3 and
 * 90 become 1 to 3 and 90 to 90.
 */
export function coarsen(spans: readonly Span[], count: number): readonly Span[] {
  if (spans.length <= count) return spans;
  const gapBefore = (i: number) => spans[i].start - spans[i - 1].end;
  const byGap = [...spans.keys()].slice(1).sort((a, b) => compareTimes(gapBefore(b), gapBefore(a)));
  const firsts = [0, ...byGap.slice(0, count - 1).sort((a, b) => a - b)];
  return firsts.map((first, i) => ({ start: spans[first].start, end: spans[(firsts[i + 1] ?? spans.length) - 1].end }));
}

/** Prints a span's bounds as conditions to join with AND. An open end has no condition. */
export function boundsSql(time: string, { start, end }: Span): string[] {
  return [
    ...(start > ALL_TIME.start ? [`${time} >= ${start}`] : []),
    ...(end < ALL_TIME.end ? [`${time} <= ${end}`] : []),
  ];
}
