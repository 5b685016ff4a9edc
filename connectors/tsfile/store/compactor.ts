import { SqlError } from '../../../columnar/index.ts';
import { duplicateFile } from '../../storage/index.ts';
import { writeAtomically } from '../format/writer/write-file.ts';
import { type Dataset, isStale } from '../table/dataset.ts';
import { inLineage } from '../table/lineage.ts';
import { type Listing, within } from '../table/listing.ts';
import { mergeLocation, mergeNumber, nameOf } from '../table/own-files.ts';
import { type OwnRecord, toProperties } from '../table/own-record.ts';
import { looksLikePeriod } from '../table/partitions.ts';
import { ALL_TIME } from '../table/spans.ts';
import { type FolderState, folderState } from './folder-state.ts';
import { mergeFiles, SchemaConflictError } from './merge-files.ts';
import { MergeInput } from './merge-input.ts';
import type { Merge } from './merge-plan.ts';
import { mergeRecord } from './merge-record.ts';
import { releaseId, takeId } from './writer-ids.ts';

/**
 * How long a merged input file is kept before removal, so that a reader in another process that has just listed it can
 * still open it.
 */
export const GRACE_MS = 250;
const MAX_LISTINGS = 10;

/** Thrown when another process changed the folder during a merge, so that the merge must be planned again. */
class ConcurrentChangeError extends Error {}

/**
 * Merges the files that tsgate wrote in one folder. Each merge publishes one file, so a crash at any point leaves the table's
 * rows unchanged, and at worst leaves already merged files on disk.
 */
export class Compactor {
  /**
   * The locations of files whose schema, in an earlier merge attempt, conflicted with that of the files ranked before
   * them. Such a file must start a new merge.
   */
  readonly conflicting = new Set<string>();
  readonly #dataset: Dataset;
  readonly #folder: string;
  readonly #signal: AbortSignal;

  constructor(dataset: Dataset, folder: string, signal: AbortSignal) {
    this.#dataset = dataset;
    this.#folder = folder;
    this.#signal = signal;
  }

  async state(): Promise<FolderState> {
    for (let tries = 1; ; tries++) {
      const leadsHere = (below: string) => `${this.#folder}/`.includes(`/${below}/`);
      const isPeriod = looksLikePeriod(nameOf({ location: this.#folder }));
      const listing = within(await this.#dataset.list(this.#signal, isPeriod ? leadsHere : undefined), this.#folder);
      try {
        return folderState(listing, await this.#dataset.ownFiles(listing, this.#signal));
      } catch (error) {
        if (!isStale(error) || tries === MAX_LISTINGS) throw error;
      }
    }
  }

  /**
   * Carries out a merge. Returns false if nothing was merged, because the folder changed or a file proved unmergeable, and
   * the caller must then plan again.
   */
  async merge(state: FolderState, merge: Merge, onProgress = (_share: number) => {}): Promise<boolean> {
    await this.#dataset.storage.requireExclusiveCreate?.(this.#folder);
    const inputs: MergeInput[] = [];
    try {
      const id = takeId(this.#folder, state.files);
      const record = mergeRecord(state, merge, id);
      const { storage } = this.#dataset;
      for (const file of merge.sources) inputs.push(await MergeInput.open(storage, file, this.#signal));
      const { compression, encodings } = record;
      const number = lastMerge(state.listing) + 1;
      const file = await storage.create(mergeLocation(this.#folder, number), this.#signal);
      await writeAtomically(file, { compression, properties: toProperties(record) }, async (writer) => {
        const range = merge.period === undefined ? ALL_TIME : state.periods.span(merge.period);
        await mergeFiles(inputs, merge.empties, { writer, encodings, range, signal: this.#signal, onProgress });
        const now = await this.state();
        if (lastMerge(now.listing) >= number || !stillHolds(state, merge, record, now))
          throw new ConcurrentChangeError();
      });
      releaseId(this.#folder, id);
      return true;
    } catch (error) {
      if (error instanceof SchemaConflictError) this.conflicting.add(error.location);
      const lost =
        error instanceof ConcurrentChangeError ||
        isStale(error) ||
        (error instanceof SqlError && error.code === duplicateFile);
      if (lost || error instanceof SchemaConflictError) return false;
      throw error;
    } finally {
      for (const input of inputs) await input.close();
    }
  }

  async remove(files: Iterable<string>): Promise<void> {
    for (const location of files) {
      await this.#dataset.storage.remove(location);
      this.#dataset.forget(location);
    }
  }
}

/** Returns true if no commit that appeared during a merge makes its output wrong. */
function stillHolds(
  before: FolderState,
  { sources, empties }: Merge,
  record: Omit<OwnRecord, 'format'>,
  now: FolderState,
): boolean {
  const known = new Set(before.files.map(({ location }) => location));
  const live = new Set(now.files.map(({ location }) => location));
  const newest = sources.at(-1)?.rank ?? '';
  const names = sources.map(nameOf);
  const isHarmless = ({ rank, id, carries }: FolderState['files'][number]) =>
    // A commit that appeared during the merge is harmless only if it ranks after every input file, and none of its
    // deletions exempts an input file. Once merged, the exempt file's rows could not be told from the other rows.
    rank > newest &&
    !(id !== undefined && inLineage(record.lineage, id)) &&
    !carries.some((deletion) => deletion.record.spares?.some((name) => names.includes(name)));
  return (
    [...sources, ...empties].every(({ location }) => live.has(location)) &&
    now.files.every((file) => known.has(file.location) || isHarmless(file))
  );
}

function lastMerge({ own, replaced, files }: Listing): number {
  return [...own, ...replaced, ...files].reduce((last, file) => Math.max(last, mergeNumber(file) ?? 0), 0);
}
