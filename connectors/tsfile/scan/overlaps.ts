import { compareTimes, type Span } from '../table/spans.ts';

export interface Cut<T> {
  readonly span: Span;
  /** The items that overlap the span, in their original order. */
  readonly members: T[];
}

/**
 * Cuts the time range of a chain of overlapping pages or chunks into spans, each of which needs about one item of every
 * series. For example, the pages 0..9 and 10..19 of one series and 5..14 of another give the spans 0..14 and 15..19. A
 * span is then extended in the same way until `isEnough` accepts the items that overlap it.
 */
export function cutOverlaps<T extends Span>(
  items: readonly T[],
  isEnough: (members: readonly T[]) => boolean,
): Cut<T>[] {
  const ends = items.map((item) => item.end).sort(compareTimes);
  const byStart = items.map((_, i) => i).sort((a, b) => compareTimes(items[a].start, items[b].start));
  const cuts: Cut<T>[] = [];
  let open: number[] = [];
  let start = items[byStart[0]].start;
  let begun = 0;
  const admitUpTo = (time: bigint): void => {
    while (begun < items.length && items[byStart[begun]].start <= time) open.push(byStart[begun++]);
  };
  for (let ended = 0; ended < ends.length; ) {
    admitUpTo(ends[ended]);
    // `begun` counts the pages or chunks that have started by the time that the first one in this span ends. The span
    // lasts until the same number have ended, so that it takes in about one of each series.
    const end = ends[begun - 1];
    admitUpTo(end);
    while (ended < ends.length && ends[ended] <= end) ended++;
    const members = open.sort((a, b) => a - b).map((i) => items[i]);
    if (ended < ends.length && !isEnough(members)) continue;
    cuts.push({ span: { start, end }, members });
    open = open.filter((i) => items[i].end > end);
    start = end + 1n;
  }
  return cuts;
}
