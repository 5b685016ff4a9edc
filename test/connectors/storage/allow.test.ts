import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { namesAt, put, serve, storageFor } from './support.ts';

const top = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'tsgate-allow-')));
afterAll(() => fs.rmSync(top, { recursive: true }));
for (const name of ['in/ok/a.ts', 'in/ok/b.txt', 'in2/there', 'out/there']) {
  fs.mkdirSync(dirname(join(top, name)), { recursive: true });
  fs.writeFileSync(join(top, name), name);
}
fs.symlinkSync('../out', `${top}/in/door`);
for (const name of ['there', 'absent']) fs.symlinkSync(`${top}/out/${name}`, `${top}/in/to-${name}`);
fs.symlinkSync('in', `${top}/alias`);

const denied = { code: '42501' };

describe('local paths', () => {
  const storage = storageFor(top, [`${top}/in`]);

  test.each([
    `${top}/out/NAME`,
    `${top}/in2/NAME`,
    `${top}/in/../out/NAME`,
    `${top}/in/door/NAME`,
    `${top}/in/door/NAME/below`,
    `${top}/in/to-NAME`,
    `${top}/in/to-NAME*`,
    `${top}/in/d*/NAME`,
    `${top}/*/NAME`,
    `${top}/{in,out}/NAME`,
    `${top}/in/*/../../out/NAME`,
    `file://${top}/in/%2e%2e/out/NAME`,
    `file://${top}/in%2F..%2Fout/NAME`,
  ])('refuses %s alike whether or not it exists', async (template) => {
    const [there, absent] = await Promise.all(
      ['there', 'absent'].map(async (name) => {
        const error = await storage.find(template.replace('NAME', name)).catch((error) => error);
        return { ...error, message: error.message.replace(name, 'NAME') };
      }),
    );
    expect(there).toMatchObject(denied);
    expect(absent).toEqual(there);
  });

  test('braces cannot climb', async () => {
    expect(await namesAt(storage, top, 'in/ok/{../../out,..}/*')).toEqual([]);
  });

  test('a folder with a link that leads out is refused, not read in part', async () => {
    await expect(storage.find(`${top}/in`)).rejects.toMatchObject(denied);
  });

  test('opening, creating and removing are confined too', async () => {
    for (const location of [`${top}/out/there`, `${top}/in/door/there`, `${top}/in/door/new/file`]) {
      await expect(storage.open({ location, size: 1, version: '' })).rejects.toMatchObject(denied);
      await expect(storage.create(location)).rejects.toMatchObject(denied);
      await expect(storage.remove(location)).rejects.toMatchObject(denied);
    }
    await expect(put(storage, `${top}/in/to-absent`, 'x')).rejects.toMatchObject({ code: '58P02' });
    await expect(put(storage, `${top}/in/to-absent/x`, 'x')).rejects.toMatchObject(denied);
    expect(fs.readdirSync(`${top}/out`)).toEqual(['there']);
  });

  test('an entry may be a link, a file, a file URL, or a folder that is yet to be made', async () => {
    expect(await namesAt(storageFor(top, [`${top}/alias`]), top, 'in/ok')).toHaveLength(2);
    expect(await namesAt(storage, top, 'alias/ok')).toHaveLength(2);
    const narrow = storageFor(top, [`file://${top}/in/ok/a.ts`, `${top}/later`]);
    expect(await namesAt(narrow, top, 'in/ok/a.ts')).toEqual(['in/ok/a.ts']);
    await expect(narrow.find(`${top}/in/ok`)).rejects.toMatchObject(denied);
    await put(narrow, `${top}/later/a`, 'x');
    await expect(storageFor(top, []).find(`${top}/later`)).rejects.toMatchObject(denied);
  });

  test('an entry that is a glob allows what it matches', async () => {
    const globbed = storageFor(top, [`${top}/in/o*/*.ts`]);
    for (const path of ['in/o*/*.ts', 'in/ok/*.ts', 'in/ok/a.ts']) {
      expect(await namesAt(globbed, top, path)).toEqual(['in/ok/a.ts']);
    }
    for (const path of ['in/ok', 'in/ok/*', 'in/ok/b.txt', 'in/**/*.ts', 'in/ok/{a.ts,b.txt}']) {
      await expect(globbed.find(`${top}/${path}`), path).rejects.toMatchObject(denied);
    }
  });
});

describe('URLs', async () => {
  const server = await serve((_, response) => response.writeHead(400).end());
  afterAll(server.close);
  const options = { endpoint: server.url, webhdfs_urls: server.url };

  test.each(['s3://bucket', 'hdfs://127.0.0.1:9000'])('%s is confined before any request is sent', async (origin) => {
    const allow = [`${origin}/in`, `${origin}/logs/*.ts`, '/', server.url];
    const climbs = ['in/../out', 'in/%2e%2e/out', 'in/%252E%252e%252fout', 'in/..%5Cout'];
    const paths = ['', 'out', 'in2', '*', 'in*', '{in,out}/a', 'logs', 'logs/*', ...climbs];
    for (const path of [...paths.map((path) => `${origin}/${path}`), `${origin}1/in`]) {
      const storage = storageFor(path, allow, options);
      await expect(storage.find(path), path).rejects.toMatchObject(denied);
      await expect(storage.open({ location: `${path}/a` }), path).rejects.toMatchObject(denied);
      await expect(storage.create(`${path}/a`), path).rejects.toMatchObject(denied);
      await expect(storage.remove(`${path}/a`), path).rejects.toMatchObject(denied);
    }
    expect(server.requests).toEqual([]);
  });

  test.each(['s3://bucket/in', 'hdfs://127.0.0.1:9000/in'])('an option cannot send %s elsewhere', async (path) => {
    const hint = `Start the gateway with --allow ${server.url}.`;
    await expect(storageFor(path, [path], options).find(path)).rejects.toMatchObject({ ...denied, hint });
    expect(server.requests).toEqual([]);
  });

  test.each([
    '',
    'a\0b',
    'ftp://host/a',
    'hdfs:///a',
    's3://',
    'file://host/a',
    'file:///%zz',
    's3://id:sec/ret@bucket/a',
  ])('the path %j is invalid', (path) => {
    const error = expect.objectContaining({ code: 'HV024', message: expect.not.stringContaining('sec/ret') });
    expect(() => storageFor(path, 'all')).toThrow(error);
  });
});
