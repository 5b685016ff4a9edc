import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { get, namesAt, put } from './support.ts';

/**
 * Defines the tests that every kind of storage must pass. `fresh` returns a storage and a folder in it that does not
 * exist yet.
 */
export function behavesAsStorage(fresh) {
  test('tells a file, a folder, a glob and a missing path apart', async () => {
    const { storage, root } = fresh();
    expect(await storage.find(root)).toEqual({ kind: 'missing', root, files: [] });
    for (const name of ['d/b', 'd/_meta', 'd/sub/deep/a', 'd2/c', 'd.tsfile'])
      await put(storage, `${root}/${name}`, name);

    expect(await storage.find(`${root}/d/`)).toMatchObject({ kind: 'folder', root: `${root}/d` });
    expect(await namesAt(storage, root, 'd')).toEqual(['d/_meta', 'd/b', 'd/sub/deep/a']);
    const listed = (await storage.find(root)).files;
    for (const location of [`${root}/d.tsfile`, `${root}/d/b`]) {
      const { size, version } = listed.find((file) => file.location === location);
      expect(await storage.find(location)).toMatchObject({ kind: 'file', files: [{ location, size, version }] });
    }
    expect(await storage.find(`${root}/d/*.none`)).toMatchObject({ kind: 'glob', root: `${root}/d`, files: [] });
    expect(await storage.find(`${root}/none/*`)).toMatchObject({ kind: 'glob', files: [] });
  });

  test('matches globs level by level', async () => {
    const { storage, root } = fresh();
    const all = ['2023/12/c.ts', '2024/01/a.ts', '2024/01/a.txt', '2024/02/b.ts', 'top.ts'];
    await Promise.all(all.map((name) => put(storage, `${root}/${name}`, 'x')));
    const cases = {
      '*.ts': ['top.ts'],
      '*': all,
      '**/*.ts': all.filter((name) => name.endsWith('.ts')),
      '2024/0?': all.slice(1, 4),
      '202[^4]/*/*': ['2023/12/c.ts'],
      '{2023/12,2024/02}/*.ts': ['2023/12/c.ts', '2024/02/b.ts'],
      '*/01/a.{ts,none}': ['2024/01/a.ts'],
    };
    for (const [glob, names] of Object.entries(cases)) expect(await namesAt(storage, root, glob), glob).toEqual(names);
  });

  test('prefers a name that exists to the glob that it spells', async () => {
    const { storage, root } = fresh();
    await put(storage, `${root}/run1/a`, 'x');
    expect(await namesAt(storage, root, 'run[1]')).toEqual(['run1/a']);
    await put(storage, `${root}/run[1]/b`, 'x');
    expect(await namesAt(storage, root, 'run[1]')).toEqual(['run[1]/b']);
    expect(await namesAt(storage, root, 'run\\[1\\]/*')).toEqual(['run[1]/b']);
    await put(storage, `${root}/run?/c`, 'x');
    expect(await namesAt(storage, root, 'run?')).toEqual(['run?/c']);
  });

  test('keeps awkward names as they are', async () => {
    const { storage, root } = fresh();
    const names = [
      'a b',
      'a+b',
      'a%20b',
      '100%',
      'a&op=DELETE',
      'a#b',
      'a?b',
      'a;b=c',
      '温度',
      `it's "<x>"`,
      '{x}',
    ].sort();
    await Promise.all(names.map((name) => put(storage, `${root}/${name}/${name}`, name)));
    expect(await namesAt(storage, root)).toEqual(names.map((name) => `${name}/${name}`));
    for (const name of names) expect(String(await get(storage, `${root}/${name}/${name}`))).toBe(name);
  });

  test('reads exact ranges of a file written in many pieces', async () => {
    const { storage, root } = fresh();
    const content = randomBytes(17 << 20);
    const writer = await storage.create(`${root}/big`);
    for (let at = 0; at < content.length; at += 3_000_001) await writer.write(content.subarray(at, at + 3_000_001));
    await writer.commit();

    const reader = await storage.open((await storage.find(root)).files[0]);
    expect(reader.size).toBe(content.length);
    for (const [offset, length] of [
      [0, 6],
      [content.length - 10, 10],
      [1_000_000, 9_000_000],
      [(16 << 20) - 5, 10],
      [content.length, 0],
    ]) {
      expect(content.subarray(offset, offset + length).equals(await reader.read(offset, length))).toBe(true);
    }
    await expect(reader.read(content.length - 1, 2)).rejects.toMatchObject({ code: 'XX001' });
    await expect(reader.read(-1, 2)).rejects.toMatchObject({ code: 'XX001' });
    await reader.close();
  });

  test('shows a file only once it is committed, and an aborted one never', async () => {
    const { storage, root } = fresh();
    const [kept, dropped] = [await storage.create(`${root}/kept`), await storage.create(`${root}/dropped`)];
    await kept.write(Buffer.from('one'));
    await dropped.write(Buffer.from('two'));
    expect(await namesAt(storage, root)).toEqual([]);
    await dropped.abort();
    await kept.commit();
    await kept.abort();
    await put(storage, `${root}/empty`, '');
    expect(await namesAt(storage, root)).toEqual(['empty', 'kept']);
    expect(await get(storage, `${root}/empty`)).toHaveLength(0);
  });

  test('never replaces a file', async () => {
    const { storage, root } = fresh();
    await put(storage, `${root}/a`, 'first');
    await expect(put(storage, `${root}/a`, 'second')).rejects.toMatchObject({ code: '58P02' });
    expect(String(await get(storage, `${root}/a`))).toBe('first');
  });

  test('reports a file that was removed or replaced since it was listed', async () => {
    const { storage, root } = fresh();
    await put(storage, `${root}/a`, 'old');
    const [file] = (await storage.find(root)).files;
    const read = async () => (await storage.open(file)).read(0, 3);
    await storage.remove(file.location);
    await storage.remove(file.location);
    await expect(read()).rejects.toMatchObject({ code: '58P01' });
    await put(storage, `${root}/a`, 'newer');
    await expect(read()).rejects.toMatchObject({ code: '40001' });
  });

  test('stops when the statement is cancelled', async () => {
    const { storage, root } = fresh();
    await put(storage, `${root}/a`, 'x');
    const cancel = new AbortController();
    const writer = await storage.create(`${root}/b`, cancel.signal);
    const reader = await storage.open((await storage.find(root)).files[0], cancel.signal);
    const reason = new Error('cancelled');
    cancel.abort(reason);
    await expect(storage.find(root, cancel.signal)).rejects.toBe(reason);
    await expect(reader.read(0, 1)).rejects.toBe(reason);
    await expect(writer.commit()).rejects.toBe(reason);
    await reader.close();
    expect(await namesAt(storage, root)).toEqual(['a']);
  });
}
