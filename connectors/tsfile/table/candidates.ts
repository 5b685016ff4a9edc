/** Decides which listed files are table data, and their precedence where they hold the same device and time. */
import { SqlError, SqlState } from '../../../columnar/index.ts';
import { byLocation, type FileEntry, type Found, type Storage } from '../../storage/storage.ts';
import { hasMagic, LONGEST_HEAD } from '../format/index.ts';
import { comparePlacements, type Placement, placementOf, withoutWorkFiles } from './iotdb-data/index.ts';

export interface Candidate {
  readonly entry: FileEntry;
  readonly placement: Placement | undefined;
  /**
   * True if the file is known to be a TsFile from its name or because the path names it directly. Otherwise its magic
   * string must be checked.
   */
  readonly certain: boolean;
}

/** Matches IoTDB's file names, which hold the creation time, a version and two compaction counts. */
const IOTDB_NAME = /\/(\d+)-\d+-\d+-\d+\.tsfile$/;
const HIDDEN = /\/[._]/;

/** Returns the listed files that may be TsFiles, from lowest to highest precedence (oldest first). */
export function candidatesOf(path: string, { kind, root, files }: Found): Candidate[] {
  if (kind === 'file') return files.map((entry) => ({ entry, placement: placementOf(entry.location), certain: true }));
  // Hidden files (names that start with `.` or `_`) are skipped, unless the glob itself spells out such a name.
  const wantsHidden = kind === 'glob' && HIDDEN.test(path.slice(path.lastIndexOf('/', path.search(/[*?[{]/))));
  // Inside an IoTDB data directory no name counts as hidden, because a database's name may start with an underscore.
  const isHidden = (location: string) =>
    HIDDEN.test((placementOf(location)?.directory ?? location).slice(root === '/' ? 0 : root.length));
  const visible = withoutWorkFiles(root, files).filter(({ location }) => wantsHidden || !isHidden(location));
  const candidates = visible.map((entry): Candidate => {
    const certain = /\.tsfile$/i.test(entry.location);
    return { entry, placement: certain ? placementOf(entry.location) : undefined, certain };
  });
  return candidates.filter(({ entry, certain }) => certain || entry.size > 0).sort(byAge);
}

function byAge(a: Candidate, b: Candidate): number {
  const order =
    a.placement && b.placement
      ? comparePlacements(a.placement, b.placement)
      : Number(a.placement === undefined) - Number(b.placement === undefined) || ageOf(a.entry) - ageOf(b.entry);
  return order || byLocation(a.entry, b.entry);
}

/**
 * Returns the time by which a file is ordered. The time in an IoTDB file name is preferred, because copying a file
 * loses its modification time.
 */
function ageOf({ location, modified }: FileEntry): number {
  return Number(IOTDB_NAME.exec(location)?.[1] ?? modified);
}

export async function startsWithMagic(storage: Storage, entry: FileEntry, signal: AbortSignal): Promise<boolean> {
  const reader = await storage.open(entry, signal, true);
  try {
    return hasMagic(await reader.read(0, Math.min(LONGEST_HEAD, entry.size)));
  } finally {
    await reader.close();
  }
}

export interface Sidecars {
  readonly files: readonly FileEntry[];
  /** An IoTDB file whose folder could not be listed for lack of permission, so that its deletions may be missed. */
  readonly hidden: FileEntry | undefined;
}

/**
 * Extends an allow list with the `.mods` and `.mods2` files of each TsFile path in it, so that the files' deletions can
 * be read.
 */
export function withDeletionFiles(allow: readonly string[]): string[] {
  return allow.flatMap((path) => (path.endsWith('.tsfile') ? [path, `${path}.mods`, `${path}.mods2`] : path));
}

/**
 * Finds the deletion and resource files beside the TsFiles of a file path or glob, whose own listing does not include
 * them.
 */
export async function findSidecars(
  storage: Storage,
  found: Found,
  signal: AbortSignal,
  path = found.root,
): Promise<Sidecars> {
  if (found.kind === 'folder' || found.kind === 'missing') return { files: [], hidden: undefined };
  const list = async (where: string): Promise<readonly FileEntry[] | undefined> => {
    try {
      return (await storage.find(where, signal)).files.filter(({ location }) => !location.endsWith('.tsfile'));
    } catch (error) {
      if (error instanceof SqlError && error.code === SqlState.insufficientPrivilege) return undefined;
      throw error;
    }
  };
  const folders = new Map<string, FileEntry>();
  let others = false;
  for (const entry of found.files) {
    const { location } = entry;
    if (IOTDB_NAME.test(location)) folders.set(location.slice(0, location.lastIndexOf('/')) || '/', entry);
    else others = true;
  }
  // Several IoTDB files may share one deletion file under another name, which can be found only by listing their
  // folder.
  const files: (readonly FileEntry[])[] = [];
  let hidden: FileEntry | undefined;
  for (const [folder, entry] of folders) {
    const listed = await list(folder);
    if (listed === undefined) hidden = entry;
    else files.push(listed);
  }
  if ((others || hidden !== undefined) && path.endsWith('.tsfile')) {
    if (hidden === undefined && found.sidecars) return { files: [...files.flat(), ...found.sidecars], hidden };
    const own = await Promise.all([list(`${path}.mods`), list(`${path}.mods2`)]);
    if (!own.includes(undefined)) hidden = undefined;
    files.push(...own.filter((listed) => listed !== undefined));
  }
  return { files: files.flat(), hidden };
}
