import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Found } from '../../storage/index.ts';
import type { SnapshotFile } from './dataset.ts';
import { withFileTags } from './file-column.ts';
import type { MappedTable } from './mapped-table.ts';
import { folderBelow, folderTags, type Partitioning } from './partitions.ts';

/** Applies the option `partition_folders`: it adds a tag for each key among the folders named `key=value`. */
export function withFolderTags(
  table: MappedTable,
  dataFiles: readonly SnapshotFile[],
  found: Found,
  partitioning: Partitioning,
): MappedTable {
  const folders = new Set(dataFiles.map(({ file }) => folderBelow(found, file.entry.location)));
  const tagsByFolder = new Map([...folders].map((folder) => [folder, folderTags(folder, partitioning)]));
  const keys = [...new Set([...tagsByFolder.values()].flatMap((tags) => [...tags.keys()]))];
  const clash = keys.find((key) => table.conflicts.has(key) || table.columns.some(({ name }) => name === key));
  if (clash !== undefined) {
    throw new SqlError(
      SqlState.fdwInvalidAttributeValue,
      `"${clash}" is both a folder's key and a column of the files`,
      {
        hint: 'Rename the folders, or drop the option partition_folders.',
      },
    );
  }
  return withFileTags(
    table,
    keys.map((name) => ({ name, isFromFolder: true })),
    (location) => {
      const tags = tagsByFolder.get(folderBelow(found, location));
      return keys.map((key) => tags?.get(key) ?? null);
    },
  );
}
