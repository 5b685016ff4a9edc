/** Tests writing to full and read-only disks. The test mounts small file systems of its own, so it needs root. */
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { runCli, temporaryFolder } from '../../../support/gateway.ts';
import { copyIn, linesOf, SERIES, startWritingGateway, type WritingGateway } from './support.ts';

const folder = temporaryFolder();
const disk = join(folder, 'disk');
const bulky = (table: string, rows: number) =>
  `INSERT INTO ${table} SELECT n, 'd', n, md5(n::text) FROM generate_series(10, ${rows + 9}) n`;
let w: WritingGateway;

beforeAll(async () => {
  mkdirSync(disk);
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=1m', 'tmpfs', disk]);
  w = await startWritingGateway(folder);
  await w.create('small', SERIES, { path: 'disk/small' });
  await w.create('fresh', SERIES, { path: 'disk/new/folder' });
  await w.create('roomy');
  await w.client.query(`INSERT INTO small VALUES (1, 'd', 1)`);
  await w.client.query(`INSERT INTO small VALUES (2, 'd', 2)`);
});
afterAll(async () => {
  await w?.gateway.stop();
  execFileSync('umount', ['--lazy', disk]);
});

async function expectRefused(sql: string, code: string, message: RegExp) {
  const before = readdirSync(disk, { recursive: true });
  await expect(w.client.query(sql)).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
  expect(readdirSync(disk, { recursive: true })).toEqual(before);
  expect(await linesOf(w.client, 'small')).toEqual(['(1,d,1,)', '(2,d,2,)']);
}

test('a full disk fails the commit, for the other folders too, and leaves nothing', async () => {
  await expectRefused(bulky('small', 40_000), '53100', /disk\/small.*space/i);
  await expectRefused(`${bulky('roomy', 1)}; ${bulky('fresh', 40_000)}`, '53100', /disk\/new/);
  expect(w.filesOf('roomy')).toEqual([]);
});

test('compaction on a full disk changes nothing', async () => {
  const before = w.filesOf('disk/small');
  expect(() => writeFileSync(join(disk, 'filler'), Buffer.alloc(1 << 20))).toThrow(/ENOSPC/);
  const { code, stderr } = await runCli(['compact', join(disk, 'small')]);
  rmSync(join(disk, 'filler'));
  expect([code, stderr, w.filesOf('disk/small')]).toEqual([1, expect.stringMatching(/space/i), before]);
});

test('a read-only folder', async () => {
  execFileSync('mount', ['-o', 'remount,ro', disk]);
  for (const table of ['small', 'fresh']) await expectRefused(bulky(table, 1), '42501', /read-only/i);
});

test('a temporary folder that is too small for the uncommitted rows', async () => {
  const scratch = join(temporaryFolder(), 'scratch');
  mkdirSync(scratch);
  execFileSync('chmod', ['755', join(scratch, '..')]);
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=6m', 'tmpfs', scratch]);
  try {
    const flags = { env: { TMPDIR: scratch }, dataDir: join(scratch, '../catalog') };
    const { gateway, client, create } = await startWritingGateway(folder, flags);
    await create('spilling');
    const copy = (rows: number) =>
      copyIn(client, 'COPY spilling FROM STDIN CSV', `1,d,1,${'x'.repeat(999)}\n`.repeat(rows));
    await expect(copy(20_000)).rejects.toMatchObject({ code: '53100', hint: expect.stringContaining('TMPDIR') });
    expect(await copy(5000)).toBe(5000);
    await gateway.stop();
  } finally {
    execFileSync('umount', ['--lazy', scratch]);
  }
});
