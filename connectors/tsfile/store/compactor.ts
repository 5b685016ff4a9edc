import { SqlError } from '../../../columnar/index.ts';
import { duplicateFile, type Storage } from '../../storage/index.ts';
import { writeAtomically } from '../format/writer/write-file.ts';
import { inLineage, joinLineages } from '../table/lineage.ts';
import { isGone, type Listing, type OwnFile, within } from '../table/listing.ts';
import { mergeLocation, mergeNumber, nameOf } from '../table/own-files.ts';
import { type TableRecord, toProperties } from '../table/own-record.ts';
import { mergeFiles, SchemaConflictError } from './merge-files.ts';
import { MergeInput } from './merge-input.ts';
import { MergeExclusions } from './merge-plan.ts';
import { releaseId, takeId } from './writer-ids.ts';

/**
 * How long a merged input file is kept before removal, so that a reader in another process that has just listed it can
 * still open it.
 */
export const GRACE_MS = 250;

/** Thrown when another process changed the folder during a merge, so that the merge must be planned again. */
class ConcurrentChangeError extends Error {}

/**
 * Merges the files that tsgate wrote in one folder. A crash at any point leaves the table's rows unchanged, and at
 * worst leaves already merged files on disk.
 */
export class Compactor {
  readonly exclusions = new MergeExclusions();
  readonly #storage: Storage;
  readonly #folder: string;
  readonly #list: () => Promise<Listing>;
  readonly #signal: AbortSignal;

  constructor(storage: Storage, folder: string, list: () => Promise<Listing>, signal: AbortSignal) {
    this.#storage = storage;
    this.#folder = folder;
    this.#list = list;
    this.#signal = signal;
  }

  async list(): Promise<Listing> {
    return within(await this.#list(), this.#folder);
  }

  /**
   * Merges a group of files into one. Returns false if nothing was merged, because the folder changed or a file proved
   * unmergeable, and the caller must then plan again.
   */
  async merge(listing: Listing, group: readonly OwnFile[], onProgress = (_share: number) => {}): Promise<boolean> {
    const inputs: MergeInput[] = [];
    try {
      for (const file of group) inputs.push(await MergeInput.open(this.#storage, file, this.#signal));
      const foreign = inputs.filter((input) => input.record === undefined);
      for (const { file } of foreign) this.exclusions.foreign.add(file.location);
      if (foreign.length === 0) await this.#write(listing, inputs, onProgress);
      return foreign.length === 0;
    } catch (error) {
      if (error instanceof SchemaConflictError) this.exclusions.starts.add(error.location);
      const lost =
        error instanceof ConcurrentChangeError ||
        isGone(error) ||
        (error instanceof SqlError && error.code === duplicateFile);
      if (lost || error instanceof SchemaConflictError) return false;
      throw error;
    } finally {
      for (const input of inputs) await input.close();
    }
  }

  async remove(files: Iterable<string>): Promise<void> {
    for (const location of files) await this.#storage.remove(location);
  }

  async #write(listing: Listing, inputs: readonly MergeInput[], onProgress: (share: number) => void): Promise<void> {
    const group = inputs.map((input) => input.file);
    const compression = inputs.at(-1)?.record?.compression ?? 'LZ4';
    const encodings = Object.assign({}, ...inputs.map((input) => input.record?.encodings));
    const staying = listing.own.filter((file) => !group.includes(file));
    const idsOf = (files: readonly OwnFile[]) => files.flatMap((file) => file.id ?? []);
    const lineages = inputs.map((input) => input.record?.lineage ?? {});
    const lineage = joinLineages(idsOf(group), lineages, idsOf(staying));
    const replaces = Object.fromEntries([
      ...inputs.flatMap((input) => Object.entries(input.record?.replaces ?? {})),
      ...group.filter((file) => file.id === undefined).map((file) => [nameOf(file), file.size]),
    ]);
    const tables = mergeTableRecords(inputs);
    const id = takeId(this.#folder, []);
    const properties = toProperties({ compression, encodings, tables, rank: group[0].rank, id, lineage, replaces });
    const number = lastMerge(listing) + 1;
    const file = await this.#storage.create(mergeLocation(this.#folder, number), this.#signal);
    await writeAtomically(file, { compression, properties }, async (writer) => {
      await mergeFiles(inputs, { writer, encodings, signal: this.#signal, onProgress });
      const now = await this.list();
      const first = now.own.findIndex(({ location }) => location === group[0].location);
      const intact = first >= 0 && group.every(({ location }, i) => now.own[first + i]?.location === location);
      const claimed = idsOf(now.own).filter((other) => inLineage(lineage, other));
      if (!intact || claimed.length !== idsOf(group).length || lastMerge(now) >= number)
        throw new ConcurrentChangeError();
    });
    releaseId(this.#folder, id);
  }
}

function mergeTableRecords(inputs: readonly MergeInput[]): Record<string, TableRecord> {
  const tables = new Map<string, TableRecord>();
  for (const input of inputs) {
    for (const [name, record] of Object.entries(input.record?.tables ?? {})) {
      const known = tables.get(name)?.precision;
      if (known !== undefined && (record.precision ?? known) !== known) throw new SchemaConflictError(input);
      tables.set(name, { ...tables.get(name), ...record });
    }
  }
  return Object.fromEntries(tables);
}

function lastMerge({ own, replaced, files }: Listing): number {
  return [...own, ...replaced, ...files].reduce((last, file) => Math.max(last, mergeNumber(file) ?? 0), 0);
}
