import { execFile, execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, expect, test } from 'vitest';
import { projectRoot } from '../../support/shared.ts';
import { behavesAsStorage } from './behaviour.ts';
import { get, namesAt, put, storageFor } from './support.ts';

const top = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'tsgate-storage-')));
fs.chmodSync(top, 0o755);
afterAll(() => fs.rmSync(top, { recursive: true }));

let count = 0;
const fresh = () => ({ storage: storageFor(top, [top]), root: join(top, `case-${count++}`) });

/** Runs the script `body` in an unprivileged child process that has a `storage` variable, and returns its output. */
async function inChild(body, limits = '') {
  const script = `
    const { openStorage } = await import(${JSON.stringify(join(projectRoot, 'dist/connectors/storage/index.js'))});
    const storage = openStorage('/', { allow: [${JSON.stringify(top)}], server: { options: {}, credentials: {} } });
    process.on('SIGXFSZ', () => {});
    if (process.getuid() === 0) process.setuid(65534);
    try { ${body} } catch (error) { console.log(error.code, error.message); }`;
  const command = [`${limits} exec "$0" --input-type=module -e "$1"`, process.execPath, script];
  return (await promisify(execFile)('sh', ['-c', ...command])).stdout.trim();
}

function openFolder() {
  const { storage, root } = fresh();
  fs.mkdirSync(root);
  fs.chmodSync(root, 0o777);
  return { storage, root };
}

behavesAsStorage(fresh);

test('takes relative paths and file URLs', async () => {
  const { storage, root } = fresh();
  await put(storage, `${root}/a b/c.ts`, 'x');
  const url = pathToFileURL(`${root}/a b`).href;
  for (const path of [relative('.', `${root}/a b`), url, `${url}/?.ts`, url.replace('file://', 'file:')]) {
    expect((await storage.find(path)).files).toMatchObject([{ location: `${root}/a b/c.ts` }]);
  }
});

test('follows links, lists each file once, and passes over pipes', async () => {
  const { storage, root } = fresh();
  await put(storage, `${root}/data/z/a`, 'x');
  await put(storage, `${root}/elsewhere/b`, 'y');
  const links = { loop: '.', latest: 'z', copy: 'z/a', more: '../elsewhere', self: 'self', '.#lock': 'nowhere' };
  for (const [name, target] of Object.entries(links)) fs.symlinkSync(target, `${root}/data/${name}`);
  execFileSync('mkfifo', [`${root}/data/pipe`]);
  expect(await namesAt(storage, root, 'data')).toEqual(['data/more/b', 'data/z/a']);
  expect(await namesAt(storage, root, 'data/**/b')).toEqual(['data/more/b']);
  expect(String(await get(storage, `${root}/data/copy`))).toBe('x');
  await expect(storage.find(`${root}/data/pipe`)).rejects.toMatchObject({ code: '42809' });

  fs.symlinkSync('unmounted', `${root}/data/disk2`);
  await expect(storage.find(root)).rejects.toMatchObject({ code: '58P01', message: expect.stringContaining('disk2') });
});

test('a listing during compactions always holds every row', async () => {
  const { storage, root } = openFolder();
  for (let index = 0; index < 1500; index++) fs.writeFileSync(`${root}/filler-${index}`, '');
  fs.writeFileSync(`${root}/rows-0`, '');
  for (let generation = 0; generation < 5; generation++) {
    const listing = namesAt(storage, root);
    for (let turn = 0; turn <= generation; turn++) await setImmediate();
    fs.writeFileSync(`${root}/rows-${generation + 1}`, '');
    fs.unlinkSync(`${root}/rows-${generation}`);
    expect((await listing).filter((name) => name.startsWith('rows-'))).not.toEqual([]);
  }
});

test('reads a growing file only where the caller expects it to grow', async () => {
  const { storage, root } = fresh();
  await put(storage, `${root}/open`, 'abc');
  const [file] = (await storage.find(root)).files;
  const [strict, lenient] = [await storage.open(file), await storage.open(file, undefined, true)];
  fs.appendFileSync(file.location, 'def');
  await expect(strict.read(0, 3)).rejects.toMatchObject({ code: '40001' });
  expect(String(Buffer.from(await lenient.read(0, 3)))).toBe('abc');
  await Promise.all([strict.close(), lenient.close()]);
});

test('of many writers of one name exactly one wins', async () => {
  const { storage, root } = fresh();
  const results = await Promise.allSettled([...'abcdefgh'].map((text) => put(storage, `${root}/x/y`, text)));
  const outcomes = results.map((result) => result.reason?.code ?? 'won');
  expect(outcomes.toSorted()).toEqual([...Array(7).fill('58P02'), 'won']);
  expect(String(await get(storage, `${root}/x/y`))).toBe('abcdefgh'[outcomes.indexOf('won')]);
  expect(fs.readdirSync(`${root}/x`)).toEqual(['y']);
});

test('an unreadable subfolder fails the listing, and a read-only folder the write', async () => {
  const { root } = openFolder();
  fs.mkdirSync(`${root}/shut`, 0o000);
  fs.mkdirSync(`${root}/frozen`, 0o555);
  const printed = await inChild(`
    await storage.find('${root}').catch((error) => console.log(error.code, error.message));
    await storage.create('${root}/frozen/new/a');`).finally(() => fs.chmodSync(`${root}/shut`, 0o755));
  expect(printed.split('\n')).toEqual([
    `42501 could not list folder "${root}/shut": permission denied`,
    `42501 could not create file "${root}/frozen/new/a": permission denied`,
  ]);
});

test('a write that runs out of room leaves nothing behind', async () => {
  const { root } = openFolder();
  const body = `await (await storage.create('${root}/new/deep/a')).write(new Uint8Array(1 << 20));`;
  expect(await inChild(body, 'ulimit -f 16;')).toBe(`53100 could not write file "${root}/new/deep/a": file too large`);
  expect(fs.readdirSync(root)).toEqual([]);
});

test('removes the temporaries of dead writers, and no others', async () => {
  const { storage, root } = openFolder();
  await inChild(`await storage.create('${root}/a'); process.exit();`);
  const [dead] = fs.readdirSync(root);
  const alive = dead.replace(/-\d+-(\w+\.tmp)$/, `-${process.pid}-$1`);
  const [foreign, ancient] = ['.tsgate-othermachine-999999-0.tmp', '.tsgate-othermachine-1-0.tmp'];
  for (const name of [alive, foreign, ancient, '.other.tmp']) fs.writeFileSync(`${root}/${name}`, '');
  for (const name of [ancient, '.other.tmp']) fs.utimesSync(`${root}/${name}`, 0, 0);
  await put(storage, `${root}/b`, 'x');
  expect(fs.readdirSync(root).sort()).toEqual([alive, foreign, '.other.tmp', 'b'].sort());
});
