/** Which files of a listing are data, and which of two wins where they overlap. */
import { SqlError, SqlState } from '../../../columnar/index.ts';
import { byLocation, type FileEntry, type Found, type Storage } from '../../storage/storage.ts';
import { hasMagic, LONGEST_HEAD } from '../format/index.ts';
import { comparePlacements, type Placement, placementOf, withoutWorkFiles } from './iotdb-data/index.ts';

export interface Candidate {
  readonly entry: FileEntry;
  readonly placement: Placement | undefined;
  /** False where only its first bytes can tell whether it is a TsFile. */
  readonly certain: boolean;
}

/** IoTDB's name for a file: the time when it was begun, its version, and how often it was compacted. */
const IOTDB_NAME = /\/(\d+)-\d+-\d+-\d+\.tsfile$/;
const HIDDEN = /\/[._]/;

/** Oldest first. */
export function candidatesOf(path: string, { kind, root, files }: Found): Candidate[] {
  if (kind === 'file') return files.map((entry) => ({ entry, placement: placementOf(entry.location), certain: true }));
  // A glob that spells out a hidden name means it.
  const wantsHidden = kind === 'glob' && HIDDEN.test(path.slice(path.lastIndexOf('/', path.search(/[*?[{]/))));
  // A database's name may start with an underscore.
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

/** A copy loses the time of the last change, but not the one in IoTDB's name. */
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
  /** A file whose folder may not be listed. */
  readonly hidden: FileEntry | undefined;
}

/** What must be allowed beside some paths, so that the deletions of their files can be read. */
export function withDeletionFiles(allow: readonly string[]): string[] {
  return allow.flatMap((path) => (path.endsWith('.tsfile') ? [path, `${path}.mods`, `${path}.mods2`] : path));
}

/** A path to a file, or a glob of them, does not list the deletions that lie beside them. */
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
  // IoTDB's files may share a deletion file, which only their folder's listing shows.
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
