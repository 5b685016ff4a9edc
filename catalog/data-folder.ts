import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, open, readdir, readFile, rename, rm } from 'node:fs/promises';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { isListening } from './postgres/sockets.ts';

/** The version of the catalog's format. Raise it by one for each file that is added to `sql/migrations`. */
export const FORMAT_VERSION = 2;

const MANIFEST = 'tsgate.json';
const LOCK = 'tsgate.lock';

export interface Manifest {
  readonly formatVersion: number;
  readonly adminPassword: string;
}

export function newPassword(): string {
  return randomBytes(18).toString('base64').replaceAll(/[+/]/g, 'x');
}

/**
 * Locks a data directory against other gateways, and returns a function that unlocks it. The lock is a listening Unix
 * socket, so it is released when the process dies. Returns undefined if the file system cannot hold sockets;
 * PostgreSQL's own pid file is then the only protection.
 */
export async function lockFolder(folder: string): Promise<(() => Promise<void>) | undefined> {
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const handle = await open(folder, 'r');
  const path = process.platform === 'linux' ? `/proc/self/fd/${handle.fd}/${LOCK}` : join(folder, LOCK);
  const server = createServer((socket) => socket.destroy());
  const listen = (): Promise<string | undefined> =>
    once(server.listen(path), 'listening').then(
      () => undefined,
      (error: NodeJS.ErrnoException) => error.code,
    );
  let failure = await listen();
  if (failure === 'EADDRINUSE' && !(await isListening(path))) {
    await rm(path, { force: true });
    failure = await listen();
  }
  if (failure === undefined) {
    return async () => {
      await once(server.close(), 'close');
      await handle.close();
    };
  }
  await handle.close();
  if (failure !== 'EADDRINUSE') return undefined;
  throw new Error(`data directory "${folder}" is in use by another gateway. Stop it, or give another --data-dir.`);
}

/** Reads a data directory's manifest (`tsgate.json`), or creates the manifest if the directory holds no catalog yet. */
export async function openManifest(folder: string): Promise<Manifest> {
  const names = await readdir(folder);
  if (!names.includes(MANIFEST)) {
    if (names.includes('postgres') || names.includes('postgres.new')) {
      throw new Error(`"${folder}" holds a "postgres" folder but no ${MANIFEST}. Give another --data-dir.`);
    }
    return saveManifest(folder, { formatVersion: FORMAT_VERSION, adminPassword: newPassword() });
  }
  const manifest = parseManifest(await readFile(join(folder, MANIFEST), 'utf8'));
  if ((manifest.formatVersion ?? 0) > FORMAT_VERSION) throw newerCatalog(manifest.formatVersion);
  if (typeof manifest.formatVersion !== 'number' || typeof manifest.adminPassword !== 'string') {
    throw new Error(`"${join(folder, MANIFEST)}" is damaged. Restore it from a backup.`);
  }
  if (manifest.formatVersion === FORMAT_VERSION) return manifest as Manifest;
  // The new version is saved before any migration runs, so that an older release never opens a half-migrated catalog.
  return saveManifest(folder, { adminPassword: manifest.adminPassword, formatVersion: FORMAT_VERSION });
}

export function newerCatalog(version: number | undefined): Error {
  return new Error(
    `the catalog has format version ${version}, from a newer release; this one reads up to ${FORMAT_VERSION}. Upgrade tsgate.`,
  );
}

function parseManifest(text: string): Partial<Manifest> {
  try {
    return JSON.parse(text) ?? {};
  } catch {
    return {};
  }
}

async function saveManifest(folder: string, manifest: Manifest): Promise<Manifest> {
  const draft = join(folder, `${MANIFEST}.new`);
  const file = await open(draft, 'w', 0o600);
  try {
    await file.writeFile(`${JSON.stringify(manifest, null, 2)}\n`);
    await file.sync();
  } finally {
    await file.close();
  }
  await rename(draft, join(folder, MANIFEST));
  return manifest;
}
