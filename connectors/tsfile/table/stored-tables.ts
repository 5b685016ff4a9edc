import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Snapshot, SnapshotFile } from './dataset.ts';
import { tableRecordOf } from './own-record.ts';

/** The names of the tables in a set of files, and whether the files also hold tree-model devices. */
export interface StoredTables {
  readonly tables: readonly string[];
  readonly hasTree: boolean;
}

export function storedTablesOf(dataFiles: readonly SnapshotFile[]): StoredTables {
  const names = new Set<string | null>();
  for (const { file } of dataFiles) {
    for (const { name } of file.index.tables) names.add(name);
    if (tableRecordOf(file.index, null) !== undefined) names.add(null);
    let last: string | null | undefined;
    for (const { table } of file.index.devices) {
      if (table !== last) names.add(table);
      last = table;
    }
  }
  return { tables: [...names].filter((name) => name !== null).sort(), hasTree: names.has(null) };
}

export function databasesOf(dataFiles: readonly SnapshotFile[]): string[] {
  return [...new Set(dataFiles.flatMap(({ database }) => database ?? []))].sort();
}

/** Finds `wanted` among `names`. Without an exact match, a case-insensitive match is accepted if there is only one. */
export function findName(names: readonly string[], wanted: string): string | undefined {
  if (names.includes(wanted)) return wanted;
  const alike = names.filter((name) => name.toLowerCase() === wanted.toLowerCase());
  return alike.length === 1 ? alike[0] : undefined;
}

export function listNames(names: readonly string[]): string {
  const shown = names.slice(0, 20).map((name) => `"${name}"`);
  return shown.join(', ') + (names.length > shown.length ? ` and ${names.length - shown.length} more` : '');
}

/**
 * Returns the files of one database in an IoTDB data directory, or all files if `database` is undefined. Throws if one
 * of those files is unreadable.
 */
export function filesOfDatabase(
  { listing, dataFiles, errorsByDatabase }: Snapshot,
  database: string | undefined,
): readonly SnapshotFile[] {
  const all = database === undefined ? [] : [...new Set([...databasesOf(dataFiles), ...errorsByDatabase.keys()])];
  const found = database && findName(all, database);
  for (const [damaged, fault] of errorsByDatabase) if (database === undefined || damaged === found) throw fault;
  if (database === undefined) return dataFiles;
  if (found) return dataFiles.filter((dataFile) => dataFile.database === found);
  throw new SqlError(SqlState.invalidCatalogName, `database "${database}" does not exist in "${listing.root}"`, {
    hint:
      all.length === 0
        ? 'The option database is for an IoTDB data directory, which has sequence and unsequence folders.'
        : `The databases are ${listNames(all)}.`,
  });
}

/** Returns the name for a table that the files do not name, which is derived from the name of the file or folder. */
export function defaultName({ listing: { kind, root } }: Snapshot): string {
  const name = root.slice(root.lastIndexOf('/') + 1);
  return (kind === 'file' ? name.replace(/(?<=.)\.[^.]*$/, '') : name.replace(/\.tsfile$/i, '')) || 'tsfile';
}

export function requireFiles(path: string, { listing, dataFiles, errorsByDatabase }: Snapshot, hint: string): void {
  if (dataFiles.length > 0 || errorsByDatabase.size > 0) return;
  const reason = {
    missing: 'does not exist',
    glob: 'matches no TsFile',
    folder: 'holds no TsFile',
    file: 'is no TsFile',
  };
  throw new SqlError(SqlState.undefinedFile, `path "${path}" ${reason[listing.kind]}`, {
    detail: listing.root === path || listing.kind === 'glob' ? undefined : `It stands for "${listing.root}".`,
    hint,
  });
}
