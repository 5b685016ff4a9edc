import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { brotliDecompressSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { rowsOf, startTestGateway, temporaryFolder } from '../../support/gateway.ts';

const FIXTURES = fileURLToPath(new URL('../../fixtures', import.meta.url));

test('the catalog of release 0.1.0 opens whole, and its init file runs again', async () => {
  const [cwd, dataDir] = [1, 2].map(temporaryFolder);
  const release = join(FIXTURES, 'release/catalogs/0.1.0');
  execFileSync('tar', ['-xf', '-', '-C', dataDir], { input: brotliDecompressSync(readFileSync(`${release}.tar.br`)) });
  cpSync(join(FIXTURES, 'tsfile/table'), join(cwd, 'lake'), { recursive: true });
  const gateway = await startTestGateway({ cwd, dataDir, init: `${release}.sql` });
  onTestFinished(() => gateway.stop());

  const owner = await gateway.connect();
  const stored = `SELECT (SELECT count(*) FROM mapped), (SELECT count(*) FROM sparked), (TABLE notes),
    (SELECT umoptions FROM pg_user_mappings WHERE srvname = 'plant' AND usename = 'tsgate')`;
  expect(await rowsOf(owner, stored)).toEqual([
    ['164', '164', 'kept', expect.arrayContaining(['user=reader', 'password=of the plant'])],
  ]);
  await owner.query("INSERT INTO written VALUES ('2024-01-01 01:00Z', 'a', 1), ('2024-01-01 02:00Z', 'a', 2)");
  const ann = await gateway.connect({ user: 'ann', password: 'hers' });
  expect(await rowsOf(ann, 'TABLE daily')).toEqual([[new Date('2024-01-01'), '2', 1.5, 2]]);
  await expect(ann.query('TABLE written')).rejects.toMatchObject({ code: '42501' });
});
