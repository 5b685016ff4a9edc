import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';

export const projectRoot = resolve(import.meta.dirname, '../..');

/** Resolves a path in the `shared` folder of reference data and launchers beside the clone. Throws if it is missing. */
export function sharedPath(...parts: string[]) {
  const path = join(process.env.TSGATE_TEST_SHARED ?? resolve(projectRoot, '../shared'), ...parts);
  if (!existsSync(path)) throw new Error(`the external suites need ${path}`);
  return path;
}
