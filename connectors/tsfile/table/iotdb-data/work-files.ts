import type { FileEntry } from '../../../storage/storage.ts';
import { placementOf } from './placement.ts';

const SIDECAR = /\.(?:resource|mods2?|[a-z]+-compaction\.log|mods2?\.settle|resource\.temp|resource\.broken)$/;
/** What a compaction is still writing, files that recovery has set aside, and the hard links of a transfer. */
const UNFINISHED =
  /\/\d+-\d+-\d+(?:-\d+)?\.(?:inner|cross|settle|target|tsfile\.(?:merge|temp|broken|settle|\d+_\d+))$/;
/** A server's folders beside and above its data. Several hold copies of its TsFiles, or files not yet loaded. */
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
/** By default the data lies in `data/datanode/data` under the server's home. */
const LEVELS_TO_HOME = 3;

/** True for IoTDB's files that are not data to serve, though they may start with the magic. */
export function isWorkFile(location: string): boolean {
  return SIDECAR.test(location) || UNFINISHED.test(location);
}

/**
 * Leaves out work files and, where `root` holds a server's data directory, that server's work folders. Elsewhere a
 * folder's name means nothing, so a snapshot can be served by naming it.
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
