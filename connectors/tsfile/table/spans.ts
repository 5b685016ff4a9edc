/** A range of timestamps that includes both ends. */
export interface Span {
  readonly start: bigint;
  readonly end: bigint;
}

export const ALL_TIME: Span = { start: -(2n ** 63n), end: 2n ** 63n - 1n };

export function overlaps(a: Span, b: Span): boolean {
  return a.start <= b.end && b.start <= a.end;
}

export function covers(outer: Span, inner: Span): boolean {
  return outer.start <= inner.start && inner.end <= outer.end;
}

/** Returns the intersection of two time ranges. If they do not overlap, the result starts after it ends. */
export function intersect(a: Span, b: Span): Span {
  return { start: (a.start > b.start ? a : b).start, end: (a.end < b.end ? a : b).end };
}

/** Returns the smallest time range that covers all of `spans`, which must not be empty. */
export function hull(spans: readonly Span[]): Span {
  let { start, end } = spans[0];
  for (const span of spans) {
    if (span.start < start) start = span.start;
    if (span.end > end) end = span.end;
  }
  return { start, end };
}

/** Returns the fraction of the time range `span` that lies within `window`. */
export function shareWithin(span: Span, window: Span): number {
  if (covers(window, span)) return 1;
  const shared = intersect(span, window);
  return Math.max(0, Number(shared.end - shared.start + 1n) / Number(span.end - span.start + 1n));
}

export function compareTimes(a: bigint, b: bigint): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

/**
 * Groups time ranges so that ranges in different groups do not overlap, with the earliest group first. Within a group
 * the input order is kept. For example, 4-9, 12-15 and 1-5 give the groups [4-9, 1-5] and [12-15].
 */
export function overlappingSets<T extends Span>(items: readonly T[]): T[][] {
  if (items.every((item, i) => i === 0 || items[i - 1].end < item.start)) return items.map((item) => [item]);
  const byStart = items.map((_, i) => i).sort((a, b) => compareTimes(items[a].start, items[b].start));
  const sets: number[][] = [];
  let reach = 0n;
  for (const i of byStart) {
    const fresh = sets.length === 0 || items[i].start > reach;
    if (fresh) sets.push([]);
    if (fresh || items[i].end > reach) reach = items[i].end;
    sets[sets.length - 1].push(i);
  }
  return sets.map((set) => set.sort((a, b) => a - b).map((i) => items[i]));
}

/** Groups items by key. The groups are in the order in which their keys first appear. */
export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group === undefined) groups.set(key, [item]);
    else group.push(item);
  }
  return groups;
}
