/**
 * A merged file's lineage is the set of files whose rows it has taken over. It is kept for ever, so that a replaced file
 * that comes back from a backup is still known to be replaced.
 *
 * A file's id has the form of a rank: milliseconds and a writer. One writer publishes its files in order, so a range of
 * its milliseconds names many files, and can never take in a commit that is still being written. For example, merging a
 * writer's files 10, 11, 15 and 30 while its file 20 stays gives the ranges 10 to 15 and 30 to 30.
 */
import { splitRank } from './own-files.ts';
import { groupBy } from './spans.ts';

type Range = readonly [first: number, last: number];

/** For each writer, ascending ranges of milliseconds that include both ends. */
export type Lineage = Readonly<Record<string, readonly Range[]>>;

export function inLineage(lineage: Lineage | undefined, id: string): boolean {
  const { milliseconds, writer } = splitRank(id);
  return lineage?.[writer]?.some(([first, last]) => first <= milliseconds && milliseconds <= last) ?? false;
}

/**
 * Returns the lineage of a merge, from the ids and the lineages of its inputs. `staying` holds the ids of the folder's
 * other live files, which no range may take in.
 */
export function joinLineages(
  ids: readonly string[],
  lineages: readonly Lineage[],
  staying: readonly string[],
): Lineage {
  const ranges = [
    ...ids.map(splitRank).map(({ writer, milliseconds }) => ({ writer, first: milliseconds, last: milliseconds })),
    ...lineages.flatMap((lineage) =>
      Object.entries(lineage).flatMap(([writer, own]) => own.map(([first, last]) => ({ writer, first, last }))),
    ),
  ];
  const gaps = groupBy(staying.map(splitRank), ({ writer }) => writer);
  const joined: Record<string, Range[]> = {};
  for (const { writer, first, last } of ranges.sort((a, b) => a.first - b.first)) {
    joined[writer] ??= [];
    const own = joined[writer];
    const previous = own.at(-1);
    const apart =
      previous === undefined ||
      gaps.get(writer)?.some(({ milliseconds }) => previous[1] < milliseconds && milliseconds < first);
    if (apart) own.push([first, last]);
    else own[own.length - 1] = [previous[0], Math.max(previous[1], last)];
  }
  return joined;
}
