import type { Warning } from '../../../columnar/index.ts';
import type { FileEntry } from '../../storage/index.ts';
import type { PathPattern } from '../../tree/index.ts';
import type { SnapshotFile } from './dataset.ts';

const MAX_NAMED = 3;

/**
 * Returns the warnings for a query on these files: unsealed files, and deletions that may be missed. `unlisted` is an
 * IoTDB file whose folder could not be listed.
 */
export function warningsOf(dataFiles: readonly SnapshotFile[], unlisted: FileEntry | undefined): Warning[] {
  const unsealed = dataFiles.map(({ file }) => file.index).filter((index) => !index.sealed);
  const warnings: Warning[] = unsealed.slice(0, MAX_NAMED).map(({ name, devices, tornBytes }) => ({
    message: `file "${name}" is not sealed`,
    detail:
      devices.length === 0
        ? 'It holds no whole chunk group yet, and adds no rows.'
        : `Its whole chunk groups are read, and its last ${tornBytes} bytes are left out.`,
    hint: 'It is still being written, or its writer stopped early. Flush or close the writer to see the rest.',
  }));
  if (unsealed.length > MAX_NAMED) {
    warnings.push({ message: `${unsealed.length} files in all are not sealed`, hint: '"tsgate inspect" lists them.' });
  }
  if (unlisted !== undefined) {
    warnings.push({
      message: `could not look for deletions beside file "${unlisted.location}"`,
      detail: 'Rows that were deleted in IoTDB may show.',
      hint: 'Serve the folder that holds the file, or allow it with --allow.',
    });
  }
  return warnings;
}

/**
 * Returns a warning if the `devices` option matches no device, since a mistyped pattern would otherwise silently give
 * an empty table.
 */
export function patternWarnings(dataFiles: readonly SnapshotFile[], pattern: PathPattern | undefined): Warning[] {
  if (pattern === undefined) return [];
  let example: string | undefined;
  for (const { file } of dataFiles) {
    for (const { table, key } of file.index.devices) {
      if (table !== null) continue;
      if (pattern.matches(key)) return [];
      example ??= key;
    }
  }
  if (example === undefined) return [];
  const hint = `It must match the whole of a path such as "${example}". In it, * stands for one level and ** for several.`;
  return [{ message: `option "devices" ('${pattern.text}') matches no device`, hint }];
}
