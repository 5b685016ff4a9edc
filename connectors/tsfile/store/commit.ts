import { type Column, messageOf, type Precision, SqlError, SqlState } from '../../../columnar/index.ts';
import type { Context, PendingWrite } from '../../contract/index.ts';
import type { AtomicWriter } from '../../storage/index.ts';
import { commonType } from '../../tree/index.ts';
import { TsFileWriter } from '../format/writer/index.ts';
import { type Listing, within } from '../table/listing.ts';
import { commitLocation } from '../table/own-files.ts';
import { fieldKey, toProperties } from '../table/own-record.ts';
import { groupBy } from '../table/spans.ts';
import { storedTable } from './destination.ts';
import type { FolderTarget } from './target.ts';
import { createWriteBuffer } from './write-buffer.ts';
import { releaseId, takeId } from './writer-ids.ts';

export interface FolderWrite extends PendingWrite {
  readonly target: FolderTarget;
}

const tableOf = ({ destination }: FolderTarget) => storedTable(destination.model);

/** Commits all the rows that a transaction wrote to one folder, as one new file. */
export class FolderCommit {
  readonly target: FolderTarget;
  /** The folder's listing from just before this commit's file was written. */
  listing: Listing | undefined;
  rank: string | undefined;
  readonly #writes: readonly FolderWrite[];
  readonly #targets: readonly FolderTarget[];
  readonly #context: Context;
  /** If the commit adds a column, the locations of the files against which its column types were checked. */
  #checked: ReadonlySet<string> | undefined;
  #file: AtomicWriter | undefined;

  constructor(writes: readonly FolderWrite[], context: Context) {
    this.target = writes[0].target;
    this.#writes = writes;
    this.#targets = [...new Set(writes.map((write) => write.target))];
    this.#context = context;
  }

  /** Sorts the rows and writes the file under a temporary name. Readers do not see the file until `publish`. */
  async prepare(runBytes: number | undefined): Promise<void> {
    const { signal } = this.#context;
    const { destination, folder } = this.target;
    const everything = await destination.list(signal);
    if (await this.#checkColumns()) this.#checked = new Set(locationsOf(everything));
    this.listing = within(everything, folder);
    this.rank = takeId(
      folder,
      this.listing.own.map((file) => file.rank),
    );
    this.#file = await destination.storage.create(commitLocation(folder, this.rank), signal);

    const compression = this.#targets.findLast((target) => target.compression !== undefined)?.compression ?? 'LZ4';
    const encodings = Object.fromEntries(
      this.#targets.flatMap((target) =>
        target.fields.flatMap(({ name, encoding }) => (encoding ? [[fieldKey(tableOf(target), name), encoding]] : [])),
      ),
    );
    const tables = Object.fromEntries(
      this.#targets.map((target) => [tableOf(target) ?? '', target.destination.record]),
    );
    const writer = new TsFileWriter(this.#file, {
      compression,
      properties: toProperties({ compression, encodings, tables }),
    });
    for (const writes of groupBy(this.#writes, (write) => tableOf(write.target)).values()) {
      const buffer = createWriteBuffer([...new Set(writes.map((write) => write.target))], runBytes);
      try {
        for (const write of writes) {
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

  async publish(): Promise<void> {
    await this.#file?.commit();
    releaseId(this.target.folder, this.rank ?? '');
    if (this.#checked === undefined) return;
    const location = commitLocation(this.target.folder, this.rank ?? '');
    // A concurrent commit may have added the same column with another type or precision. A commit that finds such a conflict after
    // publishing removes its own file and fails.
    const problem = await this.#checkAgain(new Set([...this.#checked, location])).then(
      () => undefined,
      (error: unknown) => error,
    );
    if (
      !(problem instanceof SqlError) ||
      ![SqlState.datatypeMismatch, SqlState.fdwInvalidAttributeValue].some((code) => code === problem.code)
    )
      return;
    await this.target.destination.storage.remove(location);
    throw problem;
  }

  async abort(): Promise<void> {
    await this.#file?.abort();
  }

  async #checkAgain(checked: ReadonlySet<string>): Promise<void> {
    const now = await this.target.destination.list(this.#context.signal);
    if (!locationsOf(now).every((location) => checked.has(location))) await this.#checkColumns();
  }

  /**
   * Throws if a written column's type or category conflicts with the folder's files, which would make the table
   * unreadable. Returns true if any column is new to the folder.
   */
  async #checkColumns(): Promise<boolean> {
    for (const [first, ...others] of groupBy(this.#targets, tableOf).values()) {
      for (const other of others) checkPrecision(first.destination.record.precision, other);
    }
    let adds = false;
    for (const targets of groupBy(this.#targets, (target) => target.identity).values()) {
      const fold = (name: string) => (tableOf(targets[0]) === null ? name : name.toLowerCase());
      const { columns, precision } = await targets[0].destination.storedSchema(this.#context);
      for (const target of targets) checkPrecision(precision, target);
      const stored = new Map(columns.map((column) => [fold(column.name), column]));
      for (const column of targets.flatMap((target) => target.columns)) {
        const found = stored.get(fold(column.name));
        if (found === undefined) adds = true;
        else checkAgainst(found, column, this.target.folder);
      }
    }
    return adds;
  }
}

function locationsOf({ own, files }: Listing): string[] {
  return [...own, ...files].map((file) => file.location);
}

function checkPrecision(stored: Precision | undefined, { destination, folder }: FolderTarget): void {
  const written = destination.record.precision;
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
      await commit.publish();
      stored.push(`"${commit.target.folder}"`);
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
