import type { FileEntry } from '../../../storage/storage.ts';
import { placementOf } from './placement.ts';

const SIDECAR = /\.(?:resource|mods2?|[a-z]+-compaction\.log|mods2?\.settle|resource\.temp|resource\.broken)$/;
/**
 * Matches IoTDB's unfinished compaction outputs, the files that its recovery has set aside, and the hard links made for
 * a transfer.
 */
const UNFINISHED =
  /\/\d+-\d+-\d+(?:-\d+)?\.(?:inner|cross|settle|target|tsfile\.(?:merge|temp|broken|settle|\d+_\d+))$/;
/**
 * The names of an IoTDB server's internal folders, found beside or above its data directory. Several contain copies of
 * its TsFiles, or files that are not yet loaded.
 */
const WORK_FOLDERS = [
  'snapshot',
  'load',
  'pipe',
  'sync',
  'consensus',
  'wal',
  'system',
  'query',
  'tmp',
  'ext',
  'confignode',
  'lib',
  'logs',
];
/**
 * How many levels above a data directory are searched for internal folders. By default the data is in
 * `data/datanode/data` under the server's home.
 */
const LEVELS_TO_HOME = 3;

/**
 * Returns true for IoTDB's sidecar and unfinished files, which are not table data even if they start with the TsFile
 * magic string.
 */
export function isWorkFile(location: string): boolean {
  return SIDECAR.test(location) || UNFINISHED.test(location);
}

/**
 * Removes IoTDB's work files from a listing and, if `root` contains a data directory, that server's internal folders.
 * Outside a server's folders names are not filtered, so an IoTDB snapshot can be served by giving its path.
 */
export function withoutWorkFiles(root: string, files: readonly FileEntry[]): FileEntry[] {
  const directories = new Set(files.flatMap(({ location }) => placementOf(location)?.directory ?? []));
  const live = [...directories].filter((directory) => !`${directory.slice(root.length)}/`.includes('/snapshot/'));
  const folders = new Set<string>();
  for (const directory of live) {
    const parts = directory.split('/');
    for (let up = 0; up <= LEVELS_TO_HOME; up++) {
      const parent = parts.slice(0, parts.length - up).join('/');
      if (parent.length >= root.length) for (const name of WORK_FOLDERS) folders.add(`${parent}/${name}/`);
    }
  }
  const idle = [...folders].filter((folder) => !live.some((directory) => `${directory}/`.startsWith(folder)));
  return files.filter(({ location }) => !isWorkFile(location) && !idle.some((folder) => location.startsWith(folder)));
}
