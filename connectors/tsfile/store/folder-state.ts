/** Describes tsgate's files in one folder as compaction sees them: by their periods, and by what is hidden in them. */
import type { DataFile } from '../table/data-file.ts';
import { type Deletion, deletionsIn, hullOf } from '../table/deletions.ts';
import { withHiddenRows } from '../table/hidden-rows.ts';
import type { Listing, OwnFile } from '../table/listing.ts';
import { type OwnRecord, recordOf, type TakenRange } from '../table/own-record.ts';
import { plausibleUnit } from '../table/precision.ts';
import { coversAll, listOf, unionOf } from '../table/span-list.ts';
import { ALL_TIME, groupBy, hull, intersect } from '../table/spans.ts';
import { Periods } from './periods.ts';

export interface FileState extends OwnFile {
  /** The file's metadata, with its hidden rows. */
  readonly data: DataFile;
  readonly record: OwnRecord | undefined;
  /** The periods in which the file may have rows that are not hidden. */
  readonly periods: readonly number[];
  /** An estimate of the fraction of its rows that are not hidden. */
  readonly liveShare: number;
  readonly hiddenBy: readonly Deletion[];
  readonly taken: readonly TakenRange[];
  readonly carries: readonly Deletion[];
  /** False if another program wrote the file, or has put a sidecar file such as IoTDB's list of deletions beside it. */
  readonly isMergeable: boolean;
}

export interface FolderState {
  readonly listing: Listing;
  /** The live files in order of rank. */
  readonly files: readonly FileState[];
  readonly periods: Periods;
  /** For each deletion, the files in which it hides rows. */
  readonly concerned: ReadonlyMap<Deletion, readonly FileState[]>;
}

/** Builds a folder's state from its listing and the metadata of each of `listing.own`. */
export function folderState(listing: Listing, stored: readonly DataFile[]): FolderState {
  const visible = withHiddenRows(stored.map((file) => ({ file, own: true, database: undefined })));
  const periods = periodsOf(visible.map(({ file }) => file));
  const withSidecars = new Set(listing.files.map((file) => /^.*\.tsfile(?=\.[^/]*$)/.exec(file.location)?.[0]));
  const rowsIn = ({ rows }: DataFile) => rows.reduce((sum, count) => sum + count, 0);
  const files = visible.map(({ file: data, deletions, taken }, i): FileState => {
    const live = hullOf(data);
    const gone = unionOf(taken.map(({ start, end }) => listOf({ start: BigInt(start), end: BigInt(end) })));
    const own: number[] = [];
    for (let period = periods.of(live.start); live.start <= live.end && period <= periods.of(live.end); period++) {
      if (!coversAll(gone, intersect(live, periods.span(period)))) own.push(period);
    }
    const record = data.index.sealed ? recordOf(data.index) : undefined;
    return {
      ...listing.own[i],
      data,
      record,
      periods: own,
      liveShare: data === stored[i] ? 1 : rowsIn(data) / Math.max(1, rowsIn(stored[i])),
      hiddenBy: deletions,
      taken,
      carries: deletionsIn(data.index),
      isMergeable: record !== undefined && !withSidecars.has(data.entry.location),
    };
  });
  const pairs = files.flatMap((file) => file.hiddenBy.map((deletion) => ({ deletion, file })));
  const concerned = new Map(
    [...groupBy(pairs, ({ deletion }) => deletion)].map(([deletion, own]) => [deletion, own.map(({ file }) => file)]),
  );
  return { listing, files, periods, concerned };
}

/**
 * Chooses the periods into which compaction divides a folder. The time unit is the one that the files record, or else
 * the one that fits their latest time. If the files record several units, all times fall into one period.
 */
function periodsOf(files: readonly DataFile[]): Periods {
  const span = hull([{ start: ALL_TIME.end, end: ALL_TIME.start }, ...files.map(hullOf)]);
  const records = files.flatMap(({ index }) => Object.values(recordOf(index)?.tables ?? {}));
  const units = [...new Set(records.flatMap(({ precision }) => precision ?? []))];
  const unit = units.length > 1 ? undefined : (units[0] ?? plausibleUnit({ start: span.end, end: span.end }));
  return Periods.choose(
    unit,
    span,
    files.reduce((sum, { entry }) => sum + entry.size, 0),
  );
}

/**
 * Returns true if a deletion still hides rows once compaction has replaced these files. Files of other writers are
 * never replaced.
 */
export function outlives(state: FolderState, deletion: Deletion, replaced: ReadonlySet<FileState>): boolean {
  return (
    deletion.record.files !== undefined || (state.concerned.get(deletion) ?? []).some((file) => !replaced.has(file))
  );
}
