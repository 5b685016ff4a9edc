import { expect, onTestFinished, test } from 'vitest';
import { get, namesAt, put } from './support.ts';

/**
 * Defines the tests of network failures that a remote store must survive. `publishes` recognises the request that
 * commits a file.
 */
export function survivesFaults(fresh, publishes) {
  function withFault(fault) {
    const place = fresh();
    place.proxy.fault = fault;
    onTestFinished(() => {
      place.proxy.fault = undefined;
    });
    return place;
  }

  test.each(['refuse', 'drop', 'cut'])('writes, lists, reads and removes through the fault "%s"', async (kind) => {
    // The proxy fails the first request of each kind, and lets retries through.
    const seen = new Set();
    const { storage, root } = withFault(({ method, url, headers }) => {
      const sort = [method, /op=\w+/.exec(url), url.includes('namenoderpcaddress'), 'range' in headers].join();
      return seen.has(sort) ? undefined : seen.add(sort) && kind;
    });
    const content = 'rows'.repeat(50_000);
    await put(storage, `${root}/a`, content);
    expect(await namesAt(storage, root)).toEqual(['a']);
    expect(String(await get(storage, `${root}/a`)) === content).toBe(true);
    await storage.remove(`${root}/a`);
    expect(await namesAt(storage, root)).toEqual([]);
  });

  test('a commit whose answer was lost does not take another file for its own', async () => {
    let commits = 0;
    const { storage, root } = withFault((request) => (publishes(request) && ++commits === 2 ? 'drop' : undefined));
    await put(storage, `${root}/a`, 'theirs');
    await expect(put(storage, `${root}/a`, 'mine!!')).rejects.toMatchObject({ code: '58P02' });
    expect(String(await get(storage, `${root}/a`))).toBe('theirs');
  });

  test('a commit that keeps being refused leaves no file', async () => {
    const { storage, root } = withFault((request) => (publishes(request) ? 'refuse' : undefined));
    await expect(put(storage, `${root}/a`, 'x')).rejects.toMatchObject({ code: expect.stringMatching(/08006|40003/) });
    expect(await namesAt(storage, root)).toEqual([]);
  });
}
