import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Snapshot, SnapshotFile } from './dataset.ts';

/** What some files hold. */
export interface StoredTables {
  readonly tables: readonly string[];
  readonly hasTree: boolean;
}

export function storedTablesOf(dataFiles: readonly SnapshotFile[]): StoredTables {
  const names = new Set<string | null>();
  for (const { file } of dataFiles) {
    for (const { name } of file.index.tables) names.add(name);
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

/** The exact name, or else the only one that differs from it just in case. */
export function findName(names: readonly string[], wanted: string): string | undefined {
  if (names.includes(wanted)) return wanted;
  const alike = names.filter((name) => name.toLowerCase() === wanted.toLowerCase());
  return alike.length === 1 ? alike[0] : undefined;
}

export function listNames(names: readonly string[]): string {
  const shown = names.slice(0, 20).map((name) => `"${name}"`);
  return shown.join(', ') + (names.length > shown.length ? ` and ${names.length - shown.length} more` : '');
}

/** The files of one database of a data directory, or all files if none is named. */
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

/** What a table is called that has no name of its own: after its file or folder. */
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
