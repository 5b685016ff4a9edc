import { chown, readdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';

export interface Account {
  readonly uid: number;
  readonly gid: number;
}

/** A uid from a range that Linux distributions leave unused. Unlike `nobody`, it is shared with no other process. */
const PRIVATE_ID = 60_999;
const NOBODY = 65_534;

/**
 * The account that PostgreSQL runs as when the gateway runs as root, because PostgreSQL refuses to run as root.
 * Otherwise it is undefined, and PostgreSQL runs as the gateway's user.
 */
export const serverAccount: Account | undefined =
  process.getuid?.() === 0 ? { uid: PRIVATE_ID, gid: PRIVATE_ID } : undefined;

/** `initdb`, unlike the server, needs a uid that has an entry in the password file, so it runs as `nobody`. */
export const initdbAccount: Account | undefined = serverAccount && { uid: NOBODY, gid: PRIVATE_ID };

/** Tells whether a folder and all its parents can be entered by an account that owns none of them. */
export async function reachableByOthers(folder: string): Promise<boolean> {
  if (((await stat(folder)).mode & 0o001) === 0) return false;
  return dirname(folder) === folder || reachableByOthers(dirname(folder));
}

export async function chownRecursively(folder: string, account: Account): Promise<void> {
  const entries = await readdir(folder, { withFileTypes: true });
  await Promise.all(
    entries.map((entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return chownRecursively(path, account);
      return entry.isSymbolicLink() ? undefined : chown(path, account.uid, account.gid);
    }),
  );
  await chown(folder, account.uid, account.gid);
}
