import { type Column, messageOf, type Precision, SqlError, SqlState } from '../../../columnar/index.ts';
import type { Change, Context } from '../../contract/index.ts';
import type { AtomicWriter } from '../../storage/index.ts';
import { commonType } from '../../tree/index.ts';
import { TsFileWriter } from '../format/writer/index.ts';
import { FILES_AT_ONCE, mapConcurrently } from '../table/concurrently.ts';
import type { Dataset, Snapshot } from '../table/dataset.ts';
import { combineRecords } from '../table/declared-types.ts';
import { within } from '../table/listing.ts';
import { commitLocation } from '../table/own-files.ts';
import { fieldKey, type TableRecord, toProperties } from '../table/own-record.ts';
import { markerLocation } from '../table/pending-commits.ts';
import { groupBy } from '../table/spans.ts';
import { deletionsByFolder, type UnrankedDeletion } from './deletion-records.ts';
import { storedTable } from './destination.ts';
import { NetChanges, type NetWrite, type PendingDeletion } from './net-changes.ts';
import { PeriodWrites } from './period-writes.ts';
import { tableRecord } from './stored-fields.ts';
import type { FolderTarget } from './target.ts';
import { createWriteBuffer } from './write-buffer.ts';
import { releaseId, takeId } from './writer-ids.ts';

/**
 * A commit without deletions may reuse a folder listing that is at most this old. It needs the listing only to check
 * its columns, which it does again if it adds any, and to choose a rank above the files of a machine whose clock is
 * ahead.
 */
const RECENT_MS = 20;

const tableOf = ({ destination }: FolderTarget) => storedTable(destination.model);

/** A file that a commit has begun. */
export interface CommitFile {
  readonly folder: string;
  readonly rank: string;
  readonly hasDeletions: boolean;
  writer?: AtomicWriter;
}

/**
 * Commits all the changes that a transaction made through one folder, as one new file with both rows and deletions. With
 * `partition_by` it writes one such file in each period's folder.
 */
export class FolderCommit {
  readonly folder: string;
  readonly dataset: Dataset;
  /** The folder's state from just before this commit's file was written. */
  before: Snapshot | undefined;
  /** The folder's new file, followed by one for each subfolder in which the transaction deletes tsgate's rows. */
  readonly files: CommitFile[] = [];
  readonly #changes: NetChanges;
  /** The write targets through which the transaction inserted or replaced rows in this folder. */
  readonly #targets: readonly FolderTarget[];
  readonly #context: Context;
  readonly #isPartitioned: boolean;
  #addsColumn = false;
  /**
   * The rank that all of this commit's files share, if it writes to several period folders and its files must become
   * visible at the same moment.
   */
  #sharedRank: string | undefined;

  constructor(changes: readonly Change[], context: Context) {
    const { folder, destination } = changes[0].target as FolderTarget;
    this.folder = folder;
    this.dataset = destination.dataset;
    this.#changes = new NetChanges(changes);
    this.#targets = [...new Set(this.#changes.writes.map((write) => write.target))];
    this.#context = context;
    this.#isPartitioned = changes.some(({ target }) => (target as FolderTarget).destination.partitionBy !== undefined);
  }

  /** Sorts the rows and writes the files under temporary names. Readers do not see them until `publish`. */
  async prepare(runBytes: number | undefined): Promise<void> {
    const { signal } = this.#context;
    try {
      const pending = await this.#changes.deletions(signal);
      if (this.#isPartitioned) return await this.#preparePeriods(pending, runBytes);
      const before = await (pending.length > 0
        ? this.dataset.snapshot(signal)
        : this.dataset.recentSnapshot(RECENT_MS, signal));
      this.before = before;
      this.#addsColumn = this.#checkColumns(before);
      const deletions = deletionsByFolder(this.folder, pending, before);
      if (this.#targets.length > 0 || deletions.has(this.folder)) {
        await this.#write(this.folder, before, deletions.get(this.folder) ?? [], this.#changes.writes, runBytes);
      }
      for (const [folder, own] of deletions)
        if (folder !== this.folder) await this.#write(folder, before, own, [], runBytes);
    } finally {
      this.#changes.release();
    }
  }

  async #preparePeriods(pending: readonly PendingDeletion[], runBytes: number | undefined): Promise<void> {
    const { signal } = this.#context;
    const periods = await PeriodWrites.of(this.#changes.writes, signal);
    const needsAll = pending.length > 0 || this.#targets.some(({ destination }) => !destination.isSampled);
    const before = await this.dataset.snapshot(signal, needsAll ? undefined : periods.touches);
    this.before = before;
    this.#addsColumn = this.#checkColumns(before);
    periods.requireOneFolderEach(before);
    const deletions = deletionsByFolder(this.folder, pending, before);
    const locationOf = (name: string) => (name === '' ? this.folder : `${this.folder}/${name}`);
    if (new Set([...periods.folders.map(locationOf), ...deletions.keys()]).size > 1) {
      this.#sharedRank = takeId(this.folder, before.listing.own);
    }
    for await (const [name, writes] of periods.byFolder()) {
      const folder = locationOf(name);
      await this.#write(folder, before, deletions.get(folder) ?? [], writes, runBytes);
      deletions.delete(folder);
    }
    for (const [folder, own] of deletions) await this.#write(folder, before, own, [], runBytes);
  }

  /** Makes the files visible, calling `onPublished` with the folder of each. */
  async publish(onPublished: (folder: string) => void): Promise<void> {
    if (this.#sharedRank !== undefined) {
      await this.#publishTogether(this.#sharedRank);
      if (this.#addsColumn) await this.#checkAgain(this.files);
      return onPublished(this.folder);
    }
    for (const file of this.files) {
      const { folder, rank, writer } = file;
      await writer?.commit();
      releaseId(folder, rank);
      if ((folder === this.folder || this.#isPartitioned) && this.#addsColumn) await this.#checkAgain([file]);
      onPublished(folder);
    }
  }

  /** Publishes the files behind a marker, as `pending-commits.ts` describes. */
  async #publishTogether(rank: string): Promise<void> {
    const { storage } = this.dataset;
    const location = markerLocation(this.folder, rank);
    const marker = await storage.create(location, this.#context.signal);
    try {
      await marker.write(Buffer.from(`The files named tsgate-${rank}.tsfile do not count while this file exists.\n`));
      await marker.commit();
    } finally {
      await marker.abort();
    }
    try {
      await mapConcurrently(this.files, FILES_AT_ONCE, async ({ writer }) => writer?.commit());
    } catch (error) {
      try {
        for (const { folder } of this.files) await storage.remove(commitLocation(folder, rank), true);
        // A file whose upload failed may yet appear, so on remote storage the pending-commit marker stays to hide it.
        if (!storage.remote) await storage.remove(location);
      } catch {
        // The pending-commit marker stays, and hides the files that could not be removed.
      }
      throw error;
    }
    await storage.remove(location, true);
    releaseId(this.folder, rank);
  }

  async abort(): Promise<void> {
    for (const { writer } of this.files) await writer?.abort();
  }

  async #write(
    folder: string,
    before: Snapshot,
    unranked: readonly UnrankedDeletion[],
    writes: readonly NetWrite[],
    runBytes: number | undefined,
  ): Promise<void> {
    const { signal } = this.#context;
    const rank = this.#sharedRank ?? takeId(folder, within(before.listing, folder).own);
    const file: CommitFile = { folder, rank, hasDeletions: unranked.length > 0 };
    this.files.push(file);
    file.writer = await this.dataset.storage.create(commitLocation(folder, rank), signal);

    const targets = [...new Set(writes.map((write) => write.target))];
    const compression = targets.findLast((target) => target.compression !== undefined)?.compression ?? 'LZ4';
    const encodings = Object.fromEntries(
      targets.flatMap((target) =>
        target.fields.flatMap(({ name, encoding }) => (encoding ? [[fieldKey(tableOf(target), name), encoding]] : [])),
      ),
    );
    const deletions = file.hasDeletions ? unranked.map((deletion) => ({ rank, ...deletion })) : undefined;
    const properties = toProperties({ compression, encodings, tables: recordsOf(targets), deletions });
    const writer = new TsFileWriter(file.writer, { compression, properties });
    for (const ofTable of groupBy(writes, (write) => tableOf(write.target)).values()) {
      const buffer = createWriteBuffer([...new Set(ofTable.map((write) => write.target))], runBytes);
      try {
        for (const write of ofTable) {
          for await (const batch of write.batches()) {
            signal.throwIfAborted();
            await buffer.add(write.target, batch);
          }
        }
        await buffer.write(writer, signal);
      } finally {
        await buffer.close();
      }
    }
    await writer.close();
  }

  /**
   * A concurrent commit may have added the same column with another type or precision. A commit that finds such a conflict
   * after publishing removes its own files and fails.
   */
  async #checkAgain(files: readonly CommitFile[]): Promise<void> {
    const locations = new Set(files.map(({ folder, rank }) => commitLocation(folder, rank)));
    try {
      const now = await this.dataset.snapshot(this.#context.signal);
      this.#checkColumns({
        ...now,
        dataFiles: now.dataFiles.filter(({ file }) => !locations.has(file.entry.location)),
      });
    } catch (error) {
      const conflicts: readonly string[] = [SqlState.datatypeMismatch, SqlState.fdwInvalidAttributeValue];
      if (!(error instanceof SqlError && conflicts.includes(error.code))) return;
      for (const location of locations) await this.dataset.storage.remove(location);
      throw error;
    }
  }

  /**
   * Throws if a written column's type or category conflicts with the folder's files, which would make the table
   * unreadable. Returns true if any column is new to the folder.
   */
  #checkColumns(snapshot: Snapshot): boolean {
    for (const [first, ...others] of groupBy(this.#targets, tableOf).values()) {
      for (const other of others) checkPrecision(first.destination.precision, other);
    }
    let adds = false;
    for (const targets of groupBy(this.#targets, (target) => target.identity).values()) {
      const fold = (name: string) => (tableOf(targets[0]) === null ? name : name.toLowerCase());
      const { columns, precision } = targets[0].destination.storedSchema(snapshot);
      for (const target of targets) checkPrecision(precision, target);
      const stored = new Map(columns.map((column) => [fold(column.name), column]));
      for (const column of targets.flatMap((target) => target.columns)) {
        const found = stored.get(fold(column.name));
        if (found === undefined) adds = true;
        else checkAgainst(found, column, this.folder);
      }
    }
    return adds;
  }
}

function recordsOf(targets: readonly FolderTarget[]): Record<string, TableRecord> {
  const tables = [...groupBy(targets, tableOf)].map(([table, own]) => {
    // The round trip through JSON drops undefined members, which would otherwise erase those of an earlier record when
    // records are combined.
    const records = own.map(({ destination, columns }) =>
      JSON.parse(JSON.stringify(tableRecord(destination, columns))),
    );
    const { record, agrees } = combineRecords(records);
    if (agrees) return [table ?? '', record];
    throw new SqlError(SqlState.datatypeMismatch, 'a column was written with two types in one transaction', {
      hint: 'Declare it alike in the tables that share the folder.',
    });
  });
  return Object.fromEntries(tables);
}

function checkPrecision(stored: Precision | undefined, { destination, folder }: FolderTarget): void {
  const written = destination.precision;
  if (stored === undefined || written === undefined || stored === written) return;
  throw new SqlError(SqlState.datatypeMismatch, `cannot write times in ${written} to "${folder}"`, {
    detail: `Other rows of the table have been written there in ${stored}.`,
    hint: 'Give the tables that share the folder the same precision, and run the transaction again.',
  });
}

function checkAgainst(stored: Column, written: Column, folder: string): void {
  if (stored.category === written.category && commonType(stored.type, written.type) !== undefined) return;
  const show = ({ category, type }: Column) => `a ${category} of type ${type}`;
  throw new SqlError(SqlState.datatypeMismatch, `cannot write column "${written.name}" to "${folder}"`, {
    detail: `It is ${show(written)} here, but ${show(stored)} in the folder's files.`,
    hint: 'Declare the column as the files have it, or write to another folder.',
  });
}

/**
 * Commits a transaction's rows to several folders. The commit is atomic per folder only. All files are written before
 * any is published, so a failure between two folders is rare.
 */
export async function commitFolders(commits: readonly FolderCommit[], runBytes: number | undefined): Promise<void> {
  const stored: string[] = [];
  try {
    for (const commit of commits) await commit.prepare(runBytes);
    for (const commit of commits) {
      await commit.publish((folder) => stored.push(`"${folder}"`));
    }
  } catch (error) {
    for (const commit of commits) await commit.abort();
    if (stored.length === 0) throw error;
    throw new SqlError(error instanceof SqlError ? error.code : SqlState.ioError, messageOf(error), {
      detail: `The rows for ${stored.join(', ')} were stored, and those for the other folders were not.`,
      hint: 'Running the transaction again is safe: a row overwrites the one with its device and time.',
      cause: error,
    });
  }
}
