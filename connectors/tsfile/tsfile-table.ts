import { type Batch, type Column, SqlError, SqlState, type TableSchema } from '../../columnar/index.ts';
import { required } from '../common/options.ts';
import type {
  AggregateRequest,
  ChangeTarget,
  Context,
  FilterSupport,
  Plan,
  ScanContext,
  ScanPlan,
  ScanRequest,
  Table,
  TableDefinition,
  WriteTarget,
} from '../contract/index.ts';
import type { FolderFilter } from '../storage/index.ts';
import { isLongForm, longTable } from '../tree/index.ts';
import { overlapWarning } from './overlap-warning.ts';
import { FilterAnalysis, type LogicalQuery } from './scan/plan/filter-analysis.ts';
import { foldersTouched } from './scan/plan/folder-filter.ts';
import { aggregateQuery, estimateResult, rebind, scanQuery } from './scan/plan/logical-query.ts';
import { withRetries } from './scan/plan/retry.ts';
import { runQuery, type ScanSettings } from './scan/plan/run.ts';
import type { Pool } from './scan/workers/pool.ts';
import { type Destination, FolderChangeTarget, FolderTarget, folderIdentity, type Store } from './store/index.ts';
import type { QueryColumn } from './table/columns.ts';
import type { Dataset, Snapshot } from './table/dataset.ts';
import type { DatasetCache } from './table/dataset-cache.ts';
import { definedColumns, recordedKey } from './table/defined-columns.ts';
import { heldSnapshot, markSnapshotUsed, renewSnapshot } from './table/held-snapshots.ts';
import { LongParts } from './table/long-parts.ts';
import { abandonedCommitWarnings } from './table/pending-commits.ts';
import { parseReadOptions, type ReadOptions } from './table/read-options.ts';
import { type ResolvedMapping, resolveTable } from './table/resolve.ts';
import { type Sample, sampleOf } from './table/sample.ts';
import { requireFiles } from './table/stored-tables.ts';

/** The services that all tables of one TsFile connector share. */
export interface Services {
  readonly datasets: DatasetCache;
  readonly pool: Pool;
  readonly store: Store;
}

interface State {
  readonly definition: TableDefinition;
  readonly readOptions: ReadOptions;
  readonly source: Dataset;
  readonly snapshot: Snapshot;
  readonly resolved: ResolvedMapping;
  /** Set if `snapshot` is only this sample of a partitioned table, so that each scan must list its own folders. */
  readonly sample?: Sample;
  /**
   * The long form reads each measurement through a table of its own. In such a table, this is the measurement's name.
   */
  readonly measurement?: string;
}

export async function openTable(
  services: Services,
  definition: TableDefinition,
  context: Context,
): Promise<TsFileTable> {
  const { server, options } = definition;
  const path = required(options, 'path', 'Give a TsFile, a folder, a glob or a URL.');
  const readOptions = parseReadOptions(options);
  const source = services.datasets.at(path, server, readOptions.timeEncoding);
  const opening = { definition, readOptions, source };
  const sample = maySkipFolders(opening, context)
    ? await sampleOf(source, definition, readOptions, context.signal)
    : undefined;
  if (sample === undefined)
    return tableOver(services, { ...opening, snapshot: await heldSnapshot(source, services.store, context) }, context);
  return new TsFileTable(services, { ...opening, snapshot: sample.snapshot, resolved: sample.resolved, sample });
}

function maySkipFolders(
  { definition, readOptions }: Pick<State, 'definition' | 'readOptions'>,
  context: Context,
): boolean {
  const { partitioning, overlap } = readOptions;
  if (partitioning.by === undefined && !partitioning.hasTags) return false;
  // A transaction that keeps one snapshot must have every folder in it, since it may read any of them later.
  const keepsSnapshot = context.snapshot !== undefined && context.transaction?.isolation !== 'read committed';
  // With `overlap 'keep'`, how a write treats a repeated key depends on the files of all folders.
  const needsAll = definition.columns.length === 0 || overlap === 'keep' || isLongForm(definition.options);
  return !(needsAll || keepsSnapshot || context.changing || context.lenient);
}

async function tableOver(services: Services, opening: Omit<State, 'resolved'>, context: Context): Promise<TsFileTable> {
  const { definition, readOptions, source, snapshot } = opening;
  const { options, columns } = definition;
  if (columns.length === 0) {
    requireFiles(
      options.path as string,
      snapshot,
      'Correct the path, or list the columns to begin a new folder there.',
    );
  }
  const resolved = resolveTable(snapshot, readOptions, columns);
  // A column whose type differs between files is an error only if the table includes it. A column list can leave it
  // out.
  for (const [name, error] of context.lenient || isLongForm(options) ? [] : resolved.mappedTable.conflicts) {
    if (columns.length === 0 || columns.some((column) => column.name.toLowerCase() === name.toLowerCase())) throw error;
  }
  for (const warning of [...resolved.warnings, ...abandonedCommitWarnings(snapshot.listing.markers)])
    context.warn(warning);
  if (readOptions.overlap === undefined && !context.lenient && !resolved.ours && !resolved.dataDirectory) {
    const warning = await overlapWarning(resolved.mappedTable, source.storage, context.signal);
    if (warning !== undefined) context.warn(warning);
  }
  const table = new TsFileTable(services, { ...opening, resolved });
  if (resolved.misfit !== undefined && table.showsTimestamps) context.warn(resolved.misfit);
  return table;
}

function plain({ tag: _tag, series: _series, ...column }: QueryColumn): Column {
  return column;
}

/**
 * A table over the files at a path, as they were when it was opened. It evaluates every filter and aggregate exactly.
 */
class TsFileTable implements Table {
  readonly schema: TableSchema;
  readonly missingColumns: 'null' | 'new';
  readonly exists: boolean;
  readonly hasPartialSchema: boolean;
  readonly #services: Services;
  readonly #state: State;
  readonly #columns: readonly QueryColumn[];

  constructor(services: Services, state: State) {
    const { stored, ours, precision } = state.resolved;
    this.#services = services;
    this.#state = state;
    this.#columns = definedColumns(state.resolved, state.definition);
    const ofKey = !stored && this.showsTimestamps ? state.definition.primaryKey?.precision : undefined;
    this.schema = { columns: this.#columns.map(plain), precision: precision ?? ofKey ?? 'ms' };
    this.missingColumns = ours ? 'new' : 'null';
    this.exists = stored || !ours;
    this.hasPartialSchema = state.sample !== undefined;
  }

  /** An estimate of the number of rows in the table. */
  get rows(): number {
    return this.#state.resolved.mappedTable.rows;
  }

  /** True if the time column is declared as a timestamp, and not as the stored integer. */
  get showsTimestamps(): boolean {
    const time = this.#columns[0].name.toLowerCase();
    return this.#state.definition.columns.some(({ name, type }) => name.toLowerCase() === time && type === 'timestamp');
  }

  get conflicts(): ReadonlyMap<string, SqlError> {
    return this.#state.resolved.mappedTable.conflicts;
  }

  readonly storage = (): { files: number; bytes: number } => {
    const files = this.#state.resolved.mappedTable.sets.flat();
    return { files: files.length, bytes: files.reduce((sum, { file }) => sum + file.entry.size, 0) };
  };

  /**
   * Converts this tree-model table from the narrow form (a row for each device and time) to the long form (a row for
   * each point).
   */
  lengthened(): Table {
    const { measurements } = LongParts.of(this.#state.resolved.mappedTable);
    const long = longTable({
      schema: this.schema,
      measurements,
      tablesOf: (measurement) => this.#partsOf(measurement),
    });
    return { ...long, storage: this.storage };
  }

  #partsOf(measurement: string): TsFileTable[] {
    const { resolved } = this.#state;
    return LongParts.of(resolved.mappedTable)
      .tablesOf(measurement)
      .map(
        (mappedTable) =>
          new TsFileTable(this.#services, { ...this.#state, resolved: { ...resolved, mappedTable }, measurement }),
      );
  }

  /**
   * Opens the table again from the current files. If it stands for one measurement of the long form, and that
   * measurement no longer exists, the result is undefined.
   */
  async #reopen(context: Context): Promise<TsFileTable | undefined> {
    const { definition, measurement } = this.#state;
    // The plan was made over all folders, so the table is reopened from a snapshot of all of them, and not from a
    // sample.
    const { readOptions, source } = this.#state;
    const snapshot = await heldSnapshot(source, this.#services.store, context);
    const table = await tableOver(this.#services, { definition, readOptions, source, snapshot }, context);
    if (measurement === undefined) return table;
    return table.#partsOf(measurement).find((part) => part.#columns.at(-1)?.type === this.#columns.at(-1)?.type);
  }

  classify(): FilterSupport {
    return 'exact';
  }

  scan(request: ScanRequest): ScanPlan {
    return { ...this.#plan(scanQuery(this.#columns, request)), limited: false };
  }

  aggregate(request: AggregateRequest): Plan {
    return this.#plan(aggregateQuery(this.#columns, request));
  }

  get primaryKey(): readonly string[] | undefined {
    return recordedKey(this.#state.resolved, this.#columns);
  }

  async writeTarget(columns: readonly Column[]): Promise<WriteTarget> {
    this.#requireKnownUnit();
    return new FolderTarget(this.#destination, columns);
  }

  async changeTarget(columns: readonly Column[], context: Context): Promise<ChangeTarget> {
    this.#requireKnownUnit();
    const { snapshot, resolved } = this.#state;
    const shown = { snapshot, table: resolved.mappedTable, columns: this.#columns };
    return new FolderChangeTarget(this.#destination, columns, shown, () =>
      context.transaction?.onEnd(this.#services.store.keepApart(snapshot.listing.own)),
    );
  }

  #requireKnownUnit(): void {
    const { misfit } = this.#state.resolved;
    // Writing is refused while the time unit is in doubt. A write would record milliseconds for the whole table, and so
    // make a wrong guess permanent.
    if (misfit !== undefined && this.showsTimestamps) {
      throw new SqlError(SqlState.objectNotInPrerequisiteState, `cannot write: ${misfit.message}`, misfit);
    }
  }

  get identity(): string | undefined {
    return folderIdentity(this.#destination);
  }

  get #destination(): Destination {
    const { definition, readOptions, source, snapshot, resolved, sample } = this.#state;
    return {
      found: snapshot.listing,
      dataDirectory: resolved.dataDirectory,
      definition,
      schema: this.schema,
      model: resolved.model,
      precision: resolved.precision ?? (this.showsTimestamps ? this.schema.precision : undefined),
      timeEncoding: readOptions.timeEncoding,
      dataset: source,
      partitionBy: readOptions.partitioning.by,
      isSampled: sample !== undefined,
      storedSchema: (later) => {
        const now = resolveTable(sample?.complete(later) ?? later, readOptions, definition.columns);
        return { columns: now.stored ? definedColumns(now, definition) : [], precision: now.precision };
      },
    };
  }

  mayShow(target: WriteTarget): boolean {
    const { snapshot, resolved } = this.#state;
    return target instanceof FolderTarget && target.liesIn(snapshot.listing.root, resolved.model);
  }

  get #scanSettings(): ScanSettings {
    const { readOptions, source, resolved } = this.#state;
    return {
      table: resolved.mappedTable,
      storage: source.settings,
      remote: source.storage.remote,
      overlap: readOptions.overlap ?? 'merge',
      pool: this.#services.pool,
    };
  }

  /** Plans a query that lists only the folders which its filters leave possible. */
  #planInFolders(logical: LogicalQuery, sample: Sample): Plan {
    const { source, readOptions } = this.#state;
    const analysis = new FilterAnalysis(sample.scaled, logical);
    const enters = foldersTouched(logical, analysis, readOptions.partitioning, this.schema.precision);
    return {
      // The estimate is at least 1, because the folders outside the sample may have matching rows even if the sample
      // has none.
      estimatedRows: Math.max(1, estimateResult(sample.scaled, logical, analysis)),
      run: (context) =>
        withRetries(async (again) => {
          if (again) await renewSnapshot(source, this.#services.store, context);
          const table = await this.#inFolders(enters, sample, context);
          const current =
            table.schema.precision === this.schema.precision ? rebind(logical, table.#columns) : undefined;
          if (current === undefined) sample.discard();
          return current && table.#run(current, context);
        }),
    };
  }

  async #inFolders(enters: FolderFilter, sample: Sample, context: Context): Promise<TsFileTable> {
    const { definition, readOptions, source } = this.#state;
    const snapshot = sample.complete(await heldSnapshot(source, this.#services.store, context, enters));
    return tableOver(this.#services, { definition, readOptions, source, snapshot }, context).catch((error) => {
      // The sample is discarded after a type conflict, which may be with a sampled file that has since been removed.
      if (error instanceof SqlError && error.code === SqlState.datatypeMismatch) sample.discard();
      throw error;
    });
  }

  #plan(logical: LogicalQuery): Plan {
    const { sample } = this.#state;
    if (sample !== undefined) return this.#planInFolders(logical, sample);
    const { mappedTable } = this.#state.resolved;
    return {
      estimatedRows: estimateResult(mappedTable, logical, new FilterAnalysis(mappedTable, logical)),
      run: (context) =>
        withRetries(async (again) => {
          if (again) await renewSnapshot(this.#state.source, this.#services.store, context);
          const table = again ? await this.#reopen(context) : this;
          if (table === undefined) return undefined;
          const current = rebind(logical, table.#columns);
          return current && table.#run(current, context);
        }),
    };
  }

  async *#run(logical: LogicalQuery, context: ScanContext): AsyncGenerator<Batch> {
    const { snapshot } = this.#state;
    const release = this.#services.store.pin(snapshot.listing.own);
    let failed = false;
    try {
      yield* runQuery(this.#scanSettings, logical, context);
    } catch (error) {
      failed = true;
      throw error;
    } finally {
      if (!failed) markSnapshotUsed(this.#state.source, context);
      release();
    }
  }
}
