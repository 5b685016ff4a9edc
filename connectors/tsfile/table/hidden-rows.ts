/**
 * Works out which rows of each file are hidden: by tsgate's deletions, or because a merge has copied that part of the file.
 * The files themselves never change, so the result is a second `DataFile` over the same index.
 */
import { Certainty, type DataFile } from './data-file.ts';
import type { SnapshotFile } from './dataset.ts';
import { type Deletion, deletedIn, deletionsIn, type TagNames, tagNamesAmong } from './deletions.ts';
import { commitRank, folderOf, nameOf } from './own-files.ts';
import { recordOf, type TakenRange } from './own-record.ts';
import { listOf, overlapping, type SpanList, unionOf } from './span-list.ts';
import { groupBy } from './spans.ts';

export interface VisibleFile extends SnapshotFile {
  /** The deletions that may hide some of the file's rows. */
  readonly deletions: readonly Deletion[];
  readonly taken: readonly TakenRange[];
}

/**
 * The hidden rows already computed for a file, cached so that the next snapshot need only apply the deletions that are
 * new.
 */
interface Worked extends Omit<VisibleFile, 'database' | 'own'> {
  readonly considered: ReadonlySet<Deletion | TakenRange>;
}

const worked = new WeakMap<DataFile, Worked>();

export function withHiddenRows(dataFiles: readonly SnapshotFile[]): VisibleFile[] {
  const own = dataFiles.filter((dataFile) => dataFile.own).map(({ file }) => file);
  const deletions = new Map<string, Deletion[]>();
  const taken = new Map<string, TakenRange[]>();
  const ofOtherWriters = new Map<string, { readonly deletion: Deletion; readonly size: number | null }[]>();
  for (const { entry, index } of own) {
    const folder = folderOf(entry);
    for (const range of recordOf(index)?.taken ?? []) append(taken, `${folder}/${range.file}`, range);
    for (const deletion of deletionsIn(index)) {
      append(deletions, folder, deletion);
      for (const [path, size] of Object.entries(deletion.record.files ?? {}))
        append(ofOtherWriters, `${folder}/${path}`, { deletion, size });
    }
  }
  const tagNames = tagNamesAmong(dataFiles.map(({ file }) => file));
  return dataFiles.map((dataFile) => {
    const { entry, rows } = dataFile.file;
    const candidates = dataFile.own
      ? concerning(dataFile.file, rows.length === 0 ? [] : (deletions.get(folderOf(entry)) ?? []))
      : (ofOtherWriters.get(entry.location) ?? []).flatMap(({ deletion, size }) =>
          (size ?? entry.size) === entry.size ? deletion : [],
        );
    const ranges = taken.get(entry.location) ?? [];
    if (candidates.length + ranges.length === 0) return { ...dataFile, deletions: [], taken: [] };
    return { ...dataFile, ...hide(dataFile.file, candidates, ranges, tagNames) };
  });
}

function append<T>(lists: Map<string, T[]>, key: string, item: T): void {
  const list = lists.get(key);
  if (list === undefined) lists.set(key, [item]);
  else list.push(item);
}

/** Returns those of a folder's deletions that concern one of tsgate's files there. */
export function concerning({ entry, index }: DataFile, deletions: readonly Deletion[]): Deletion[] {
  if (deletions.length === 0) return [];
  const record = recordOf(index);
  const rank = commitRank(entry) ?? record?.rank ?? '';
  const applied = new Set(record?.applied);
  const name = nameOf(entry);
  const isSpared = (spares: readonly string[] | undefined) =>
    spares !== undefined && (spares.includes(name) || record?.inputs?.every((input) => spares.includes(input)));
  return deletions.filter(
    ({ record: { rank: made, spares } }) => rank < made && !applied.has(made) && !isSpared(spares),
  );
}

function hide(
  stored: DataFile,
  deletions: readonly Deletion[],
  taken: readonly TakenRange[],
  tagNames: TagNames,
): Worked {
  const considered = new Set([...deletions, ...taken]);
  let before = worked.get(stored);
  if (before === undefined || ![...before.considered].every((item) => considered.has(item))) {
    before = { file: stored, deletions: [], taken: [], considered: new Set() };
  }
  if (before.considered.size === considered.size) return before;
  const isNew = (item: Deletion | TakenRange) => !before.considered.has(item);
  const effects = deletions
    .filter(isNew)
    .map((deletion) => ({ deletion, lists: deletedIn(stored, deletion, tagNames) }));
  const lists = effects.flatMap((effect) => effect.lists);
  for (const { start, end } of taken.filter(isNew)) {
    const list = listOf({ start: BigInt(start), end: BigInt(end) });
    for (const position of stored.rows.keys()) lists.push([position, list]);
  }
  const result = {
    file: lists.length === 0 ? before.file : withMoreHidden(stored, before.file, lists),
    deletions: [...before.deletions, ...effects.flatMap((effect) => (effect.lists.length > 0 ? effect.deletion : []))],
    taken,
    considered,
  };
  worked.set(stored, result);
  return result;
}

function withMoreHidden(stored: DataFile, before: DataFile, lists: readonly [number, SpanList][]): DataFile {
  const hidden = new Map(before.hidden);
  const [starts, ends] = [before.starts.slice(), before.ends.slice()];
  const [rows, certainty] = [before.rows.slice(), before.certainty.slice()];
  for (const [position, own] of groupBy(lists, ([position]) => position)) {
    const [start, end] = [stored.starts[position], stored.ends[position]];
    const earlier = hidden.get(position);
    const list = overlapping(unionOf([...(earlier ? [earlier] : []), ...own.map(([, one]) => one)]), { start, end });
    if (list.length === 0 || rows[position] === 0) continue;
    hidden.set(position, list);
    // The device keeps an exact time range unless its first or last row is hidden.
    const keepsEnds = start < list[0] && list[list.length - 1] < end;
    certainty[position] = Math.min(stored.certainty[position], keepsEnds ? Certainty.whole : Certainty.bounded);
    if (list[0] <= start && list[1] >= end) {
      rows[position] = 0;
      continue;
    }
    if (list[0] <= start) starts[position] = list[1] + 1n;
    if (list[list.length - 1] >= end) ends[position] = list[list.length - 2] - 1n;
    rows[position] = Math.max(1, stored.rows[position] - estimateHidden(list, start, end, stored.rows[position]));
  }
  return { ...stored, starts, ends, rows, certainty, hidden };
}

/**
 * Estimates how many of a device's rows lie in the listed time ranges. Assumes that rows are spread evenly over their
 * time range, and that each range of the list holds at least one.
 */
function estimateHidden(list: SpanList, start: bigint, end: bigint, rows: number): number {
  const rowsPerUnit = rows / Number(end - start + 1n);
  let hidden = 0;
  for (let at = 0; at < list.length; at += 2) {
    const length = (list[at + 1] < end ? list[at + 1] : end) - (list[at] > start ? list[at] : start) + 1n;
    hidden += Math.max(1, Number(length) * rowsPerUnit);
  }
  return Math.round(hidden);
}
