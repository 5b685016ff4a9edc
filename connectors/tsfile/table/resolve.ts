/**
 * Decides which stored table or tree-model devices a foreign table's definition refers to, and builds the
 * `MappedTable`.
 */

import { LRUCache } from 'lru-cache';
import { type Precision, SqlError, SqlState, type Warning } from '../../../columnar/index.ts';
import type { DeclaredColumn } from '../../contract/index.ts';
import type { TreeForm } from '../../tree/index.ts';
import type { Snapshot, SnapshotFile } from './dataset.ts';
import { combineRecords } from './declared-types.ts';
import { withFileColumn } from './file-column.ts';
import { withFolderTags } from './folder-tags.ts';
import { withHiddenRows } from './hidden-rows.ts';
import type { MappedTable } from './mapped-table.ts';
import { requireWithinPeriods } from './misplaced-files.ts';
import { type TableRecord, tableRecordOf } from './own-record.ts';
import { findUnitMisfit, precisionOfPartitions, recordedPrecision, type UnitMisfit } from './precision.ts';
import type { ReadOptions } from './read-options.ts';
import {
  databasesOf,
  defaultName,
  filesOfDatabase,
  findName,
  listNames,
  type StoredTables,
  storedTablesOf,
} from './stored-tables.ts';
import { mapTableModel } from './table-model.ts';
import { mapTreeModel } from './tree-model.ts';
import { patternWarnings, warningsOf } from './warnings.ts';

export type Model =
  { readonly kind: 'table'; readonly table: string } | { readonly kind: 'tree'; readonly form: TreeForm };

export interface ResolvedMapping {
  readonly model: Model;
  readonly mappedTable: MappedTable;
  /** True if at least one file holds the table, and false for a table that has not been written to yet. */
  readonly stored: boolean;
  /** True if tsgate wrote all of the files. */
  readonly ours: boolean;
  readonly dataDirectory: boolean;
  /** The precision that the table's option or its files give, or undefined if milliseconds are only assumed. */
  readonly precision: Precision | undefined;
  /** Set if some file's times suggest that the assumed precision is wrong. */
  readonly misfit: UnitMisfit | undefined;
  /** The names that the files give the time column. A column list may use them in place of `time`. */
  readonly timeNames: ReadonlySet<string>;
  /** What tsgate's files record about the table. */
  readonly record: TableRecord;
  readonly warnings: readonly Warning[];
}

/** The mappings made from each snapshot, keyed by the options that affect them. They are freed with the snapshot. */
const mappingCaches = new WeakMap<Snapshot, LRUCache<string, ResolvedMapping>>();
const MAX_CACHED_MAPPINGS = 64;

/**
 * The data model that a declared column list suggests. It is used when neither the options nor the files decide the
 * model.
 */
type ModelHint = Model['kind'] | undefined;

export function resolveTable(
  snapshot: Snapshot,
  readOptions: ReadOptions,
  declared: readonly DeclaredColumn[],
): ResolvedMapping {
  let modelHint: ModelHint;
  if (declared.some(({ options }) => options.category !== undefined)) modelHint = 'table';
  else if (declared.some(({ name }) => name.toLowerCase() === 'device_name')) modelHint = 'tree';
  const { table, database, treeOption, form, devices, precision, fileColumn, partitioning } = readOptions;
  const key = JSON.stringify([
    table,
    database,
    treeOption,
    form,
    devices?.text,
    precision,
    fileColumn,
    partitioning,
    modelHint,
    declared.length > 0,
  ]);
  const cache = mappingCaches.get(snapshot) ?? new LRUCache<string, ResolvedMapping>({ max: MAX_CACHED_MAPPINGS });
  mappingCaches.set(snapshot, cache);
  let resolved = cache.get(key);
  if (resolved === undefined) {
    resolved = resolveUncached(snapshot, readOptions, modelHint, declared.length > 0);
    cache.set(key, resolved);
  }
  return resolved;
}

function resolveUncached(
  snapshot: Snapshot,
  readOptions: ReadOptions,
  modelHint: ModelHint,
  declared: boolean,
): ResolvedMapping {
  const dataFiles = withHiddenRows(filesOfDatabase(snapshot, readOptions.database));
  const storedTables = storedTablesOf(dataFiles);
  const ours = dataFiles.every(({ own }) => own);
  const model = chooseModel(snapshot, readOptions, storedTables, modelHint, declared);
  const stored = model.kind === 'tree' ? storedTables.hasTree : storedTables.tables.includes(model.table);
  const holdsOthers = storedTables.hasTree || storedTables.tables.length > 0;
  if (!stored && (declared ? holdsOthers && !ours : holdsOthers || model.kind === 'table')) {
    throw tableNotFound(snapshot, readOptions, model, storedTables);
  }
  if (model.kind === 'table') requireOneDatabase(dataFiles, model.table);
  const merged =
    model.kind === 'tree'
      ? mapTreeModel(dataFiles, model.form, readOptions.devices)
      : mapTableModel(dataFiles, model.table);
  const { fileColumn, partitioning } = readOptions;
  const tagged = partitioning.hasTags ? withFolderTags(merged, dataFiles, snapshot.listing, partitioning) : merged;
  const mappedTable = fileColumn === undefined ? tagged : withFileColumn(tagged, fileColumn, snapshot.listing);
  const table = model.kind === 'table' ? model.table : null;
  const dataDirectory = databasesOf(snapshot.dataFiles).length > 0;
  // The precision is inferred from this database's files first, and only then from all files, because other databases
  // may come from another server.
  const precision =
    recordedPrecision(dataFiles, table, readOptions.precision) ??
    readOptions.precision ??
    (dataDirectory ? (precisionOfPartitions(dataFiles) ?? precisionOfPartitions(snapshot.dataFiles)) : undefined);
  if (partitioning.by !== undefined) requireWithinPeriods(merged, snapshot.listing, partitioning.by, precision ?? 'ms');
  const misfit = precision === undefined ? findUnitMisfit(mappedTable) : undefined;
  const holders = dataFiles.filter(({ file, own }) => !own || file.rows.length > 0 || tableRecordOf(file.index, table));
  const { record } = combineRecords(holders.map(({ file }) => tableRecordOf(file.index, table)));
  const timeNames = timeNamesOf(dataFiles, table);
  const warnings = [...warningsOf(dataFiles, snapshot.unlisted), ...patternWarnings(dataFiles, readOptions.devices)];
  return { model, mappedTable, stored, ours, dataDirectory, precision, misfit, timeNames, record, warnings };
}

function timeNamesOf(dataFiles: readonly SnapshotFile[], table: string | null): Set<string> {
  const names = new Set<string>();
  for (const { file } of dataFiles) {
    const columns = file.index.tables.find(({ name }) => name === table)?.columns;
    const time = columns?.find(({ category }) => category === 'time');
    const name = time?.name ?? tableRecordOf(file.index, table)?.time;
    if (name !== undefined) names.add(name.toLowerCase());
  }
  return names;
}

function chooseModel(
  snapshot: Snapshot,
  readOptions: ReadOptions,
  storedTables: StoredTables,
  modelHint: ModelHint,
  declared: boolean,
): Model {
  const { tables, hasTree } = storedTables;
  const tree: Model = { kind: 'tree', form: readOptions.form };
  if (readOptions.table !== undefined) {
    if (readOptions.treeOption !== undefined) {
      throw new SqlError(
        SqlState.fdwInvalidOptionName,
        `option "${readOptions.treeOption}" cannot go with option "table"`,
        {
          hint: 'The option table names a table of the table model; form, devices and delta_object_name are for the tree model.',
        },
      );
    }
    if (readOptions.table === '')
      throw new SqlError(SqlState.fdwInvalidAttributeValue, 'option "table" cannot be empty');
    return { kind: 'table', table: findName(tables, readOptions.table) ?? readOptions.table };
  }
  if (readOptions.treeOption !== undefined || (hasTree && (tables.length === 0 || modelHint === 'tree'))) return tree;
  if (tables.length === 1 && !hasTree) return { kind: 'table', table: tables[0] };
  const ofFolder = defaultName(snapshot).toLowerCase();
  if (tables.length === 0) return modelHint === 'tree' || !declared ? tree : { kind: 'table', table: ofFolder };
  // A table created without the option `table` is stored under its folder's name. It keeps that meaning when other
  // tables are later written to the folder.
  if (declared && tables.includes(ofFolder)) return { kind: 'table', table: ofFolder };
  throw new SqlError(SqlState.fdwOptionNameNotFound, `option "table" is required for "${snapshot.listing.root}"`, {
    detail: describe(storedTables),
    hint: `Name one with the option table${hasTree ? `, or choose the tree with form 'narrow'` : ''}.`,
  });
}

function describe({ tables, hasTree }: StoredTables): string {
  const named = tables.length === 0 ? [] : [`the ${tables.length === 1 ? 'table' : 'tables'} ${listNames(tables)}`];
  return `It holds ${[...named, ...(hasTree ? ['devices of the tree model'] : [])].join(', and ') || 'no data yet'}.`;
}

function tableNotFound(
  { listing }: Snapshot,
  readOptions: ReadOptions,
  model: Model,
  storedTables: StoredTables,
): SqlError {
  const detail = describe(storedTables);
  if (model.kind === 'table') {
    return new SqlError(SqlState.undefinedTable, `table "${model.table}" does not exist in "${listing.root}"`, {
      detail,
      hint: 'Correct the option table, or leave it out for the tree model.',
    });
  }
  return new SqlError(SqlState.fdwInvalidOptionName, `"${listing.root}" holds no data of the tree model`, {
    detail,
    hint: `Leave out the option ${readOptions.treeOption}, or with Spark's syntax write USING tsfile.`,
  });
}

function requireOneDatabase(dataFiles: readonly SnapshotFile[], table: string): void {
  const placed = dataFiles.filter(({ database }) => database !== undefined);
  const holders = databasesOf(placed.filter((dataFile) => storedTablesOf([dataFile]).tables.includes(table)));
  if (holders.length <= 1) return;
  throw new SqlError(SqlState.fdwOptionNameNotFound, `option "database" is required for table "${table}"`, {
    hint: `The databases ${listNames(holders)} each have such a table. Name one of them.`,
  });
}
