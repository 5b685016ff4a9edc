/**
 * Learns a partitioned table's columns and size from a sample of its folders, so that opening the table need not list them
 * all. The sample never supplies rows: each scan lists the folders that it touches anew.
 */
import { LRUCache } from 'lru-cache';
import type { DeclaredColumn, TableDefinition } from '../../contract/index.ts';
import type { QueryColumn } from './columns.ts';
import type { Dataset, Snapshot, SnapshotFile } from './dataset.ts';
import { definedColumns } from './defined-columns.ts';
import type { MappedTable } from './mapped-table.ts';
import { recordOf } from './own-record.ts';
import { FolderSpans, folderBelow, folderTags } from './partitions.ts';
import type { ReadOptions } from './read-options.ts';
import { type ResolvedMapping, resolveTable } from './resolve.ts';
import { ALL_TIME, covers, hull } from './spans.ts';
import { defaultName } from './stored-tables.ts';

/** A sample is taken again after this long, so that estimates follow a growing table. */
const MAX_AGE_MS = 600_000;
const MAX_DEPTH = 8;

/**
 * The cached samples, by table definition. The value `misleading` replaces a sample that files in another folder have
 * contradicted, so that the next sample covers all folders.
 */
const samples = new WeakMap<Dataset, LRUCache<string, Sample | 'misleading'>>();

export class Sample {
  readonly snapshot: Snapshot;
  readonly resolved: ResolvedMapping;
  /** The sampled table, with its size and time range scaled to all folders. It is only good for estimates. */
  readonly scaled: MappedTable;
  /** Drops the sample from the cache, after some files were found not to fit it. The next one covers all folders. */
  readonly discard: () => void;
  /** One file for each distinct schema in the sample, without its rows. */
  readonly #schemas: readonly SnapshotFile[];
  readonly #completed = new WeakMap<Snapshot, Snapshot>();

  constructor(snapshot: Snapshot, resolved: ResolvedMapping, options: ReadOptions, discard: () => void) {
    this.snapshot = snapshot;
    this.resolved = resolved;
    this.discard = discard;
    const { by } = options.partitioning;
    const { mappedTable, precision = 'ms' } = resolved;
    const { skipped } = snapshot.listing;
    const periods = by === undefined ? [] : skipped.map((folder) => FolderSpans.of(by, precision).at(folder));
    const span = hull([mappedTable, ...periods.filter((period) => !covers(period, ALL_TIME))]);
    this.scaled = { ...mappedTable, ...span, rows: mappedTable.rows * (1 + skipped.length) };

    const bySchema = new Map<string, SnapshotFile>();
    for (const dataFile of snapshot.dataFiles) {
      const { entry, index, schemas } = dataFile.file;
      const keys = [...folderTags(folderBelow(snapshot.listing, entry.location), options.partitioning).keys()];
      const byDevice = options.form.kind === 'wide' || options.devices !== undefined;
      const devices = new Set(index.devices.map(({ table, key }) => (byDevice ? key : table)));
      const key = JSON.stringify([
        index.tables,
        recordOf(index)?.tables,
        [...new Set(schemas)],
        [...devices],
        keys,
        dataFile.database,
        dataFile.file.deletions && entry.location,
      ]);
      if (!bySchema.has(key)) bySchema.set(key, dataFile);
    }
    // These files count as sealed and as another writer's, so that they bring no warnings and no deletions with them.
    this.#schemas = [...bySchema.values()].map(({ file, database }) => ({
      file: { ...file, rows: new Float64Array(file.rows.length), index: { ...file.index, sealed: true } },
      database,
      own: false,
    }));
  }

  /** Adds the sample's schemas to a snapshot of some folders, so that it has every column even if those folders lack one. */
  complete(snapshot: Snapshot): Snapshot {
    const completed = this.#completed.get(snapshot) ?? {
      ...snapshot,
      dataFiles: [...this.#schemas, ...snapshot.dataFiles],
    };
    this.#completed.set(snapshot, completed);
    return completed;
  }
}

/**
 * Returns a sample that has all the declared columns. It covers only the last partition folders if those have the
 * columns, and otherwise all folders. Returns undefined if there is no folder to skip, or if no file has one of the
 * columns yet.
 */
export async function sampleOf(
  dataset: Dataset,
  definition: TableDefinition,
  options: ReadOptions,
  signal: AbortSignal,
): Promise<Sample | undefined> {
  const cache = samples.get(dataset) ?? new LRUCache<string, Sample | 'misleading'>({ max: 16, ttl: MAX_AGE_MS });
  samples.set(dataset, cache);
  const key = JSON.stringify([definition.options, definition.columns, definition.primaryKey]);
  const known = cache.get(key);
  if (known instanceof Sample) return known;

  const attempt = (snapshot: Snapshot, fits: typeof hasSameType): Sample | undefined => {
    const resolved = resolveTable(snapshot, options, definition.columns);
    const columns = definedColumns(resolved, definition);
    const isThere = (declared: DeclaredColumn) => {
      const found = columns.find(({ name }) => name === declared.name) ?? columns.find(isNamedLike(declared));
      return found !== undefined && fits(found, declared);
    };
    if (!resolved.stored || !definition.columns.every(isThere)) return undefined;
    const sample = new Sample(snapshot, resolved, options, () => void cache.set(key, 'misleading'));
    cache.set(key, sample);
    return sample;
  };
  const last = await lastFolders(dataset, options, signal);
  if (last === undefined) return undefined;
  let sample: Sample | undefined;
  try {
    if (known === undefined && isSurelyNamed(last, definition, options)) sample = attempt(last, hasSameType);
  } catch {
    // The error is ignored, because the sampled folders may simply lack the table. If all folders give the same error,
    // the code below raises it.
  }
  return sample ?? attempt(await dataset.snapshot(signal), () => true);
}

/**
 * Tells whether the table found in a sample is certainly the one that is meant. Without the option `table`, the last
 * folders may hold only some other table that tsgate writes to the same path.
 */
function isSurelyNamed(snapshot: Snapshot, definition: TableDefinition, options: ReadOptions): boolean {
  const { model, ours } = resolveTable(snapshot, options, definition.columns);
  if (!ours || options.table !== undefined || options.treeOption !== undefined) return true;
  if (model.kind === 'table') return model.table === defaultName(snapshot).toLowerCase();
  return definition.columns.some(({ name }) => name.toLowerCase() === 'device_name');
}

const isNamedLike = (declared: DeclaredColumn) => (column: QueryColumn) =>
  column.name.toLowerCase() === declared.name.toLowerCase();

/**
 * Tells whether a sampled column has its declared type. If a column is declared with a wider type than the sample has,
 * files outside the sample may have that type.
 */
function hasSameType({ type, category }: QueryColumn, declared: DeclaredColumn): boolean {
  return category === 'time' || type === declared.type;
}

/** Takes a snapshot that enters only the last partition folder at each level. Returns undefined if there is no such folder. */
async function lastFolders(
  dataset: Dataset,
  { partitioning }: ReadOptions,
  signal: AbortSignal,
): Promise<Snapshot | undefined> {
  const chosen: string[] = [];
  const enters = (folder: string) => {
    const name = folder.slice(folder.lastIndexOf('/') + 1);
    const { by } = partitioning;
    const isPartition =
      (by && !covers(FolderSpans.of(by, 'ms').at(folder), ALL_TIME)) || folderTags(name, partitioning).size > 0;
    return !isPartition || chosen.includes(folder);
  };
  for (let depth = 0; depth < MAX_DEPTH; depth++) {
    const { skipped } = await dataset.list(signal, enters);
    const next = skipped.findLast((folder) => depth === 0 || folder.startsWith(`${chosen.at(-1)}/`));
    if (next === undefined) break;
    chosen.push(next);
  }
  return chosen.length === 0 ? undefined : dataset.snapshot(signal, enters);
}
