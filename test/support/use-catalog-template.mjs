/**
 * Preloaded into a test gateway with `node --import`. It copies the catalog named by CATALOG_TEMPLATE into the gateway's
 * runtime folder as that folder is created, so the gateway finds a cluster there and does not run `initdb`.
 */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';

const { mkdtemp } = fs;
fs.mkdtemp = async (prefix, options) => {
  const folder = await mkdtemp(prefix, options);
  if (prefix.endsWith('tsgate-run-')) {
    const parts = ['tsgate.json', 'postgres'].map((name) => join(process.env.CATALOG_TEMPLATE, name));
    execFileSync('/bin/cp', ['-Rp', ...parts, folder]);
  }
  return folder;
};
syncBuiltinESMExports();
