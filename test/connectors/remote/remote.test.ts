import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import { Deadline } from '../../../connectors/remote/deadline.ts';
import { faultsOfRelease, ReleaseCache } from '../../../connectors/remote/faults.ts';
import { Lease } from '../../../connectors/remote/lease.ts';
import { ConnectionPool } from '../../../connectors/remote/pool.ts';

test.each([
  [undefined, true],
  ['UNKNOWN', true],
  ['1.3.12', true],
  ['2.0.9', true],
  ['2.0.10-beta', true],
  ['2.0.10', false],
  ['2.0.10.1', false],
  ['2.1.0-SNAPSHOT', false],
])('release %s has a fault that 2.0.10 fixed: %s', (release, expected) => {
  const active = faultsOfRelease({ fixed: { fixedIn: '2.0.10' }, open: {} }, release);
  expect([active.has('fixed'), active.has('open')]).toEqual([expected, true]);
});

test('a refusal to report the release is remembered, and a lost connection is not', async () => {
  const releases = new ReleaseCache();
  const failing = (code) => () => Promise.reject(new SqlError(code, 'no'));
  await expect(releases.get('a', failing(SqlState.connectionFailure))).rejects.toThrow('no');
  expect(await releases.get('a', async () => '1.2')).toBe('1.2');
  expect(await releases.get('b', failing(SqlState.insufficientPrivilege))).toBeUndefined();
  expect(await releases.get('b', async () => '1.2')).toBeUndefined();
});

test.each([
  ['reply', 'answered'],
  ['statement', 'too late'],
])('two waits of 60 ms under a timeout of 100 ms per %s end as %s', async (per, outcome) => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const deadline = new Deadline(new AbortController().signal, { ms: 100, per, error: () => 'too late' });
  const wait = () => deadline.wait(new Promise((resolve) => setTimeout(resolve, 60, 'answered')));
  const result = wait().then(wait).catch(String);
  await vi.advanceTimersByTimeAsync(200);
  expect(await result).toBe(outcome);
});

test('a cancel without a reason has a SQLSTATE', async () => {
  await expect(new Deadline(AbortSignal.abort()).wait(sleep(1))).rejects.toMatchObject({ code: '57014' });
});

function fakeServer() {
  const [pool, opened] = [new ConnectionPool(), []];
  async function connect() {
    const connection = { isOpen: true, isBusy: false, close: () => Object.assign(connection, { isOpen: false }) };
    opened.push(connection);
    return pool.add(connection);
  }
  async function run(request, key = 'ann') {
    const source = { pool, key, connect, isConnectionLost: (error) => error === 'lost' };
    const lease = new Lease(source, new Deadline(new AbortController().signal));
    return lease.runWithRetry(request).finally(() => lease.release());
  }
  onTestFinished(() => pool.close());
  return { pool, opened, run };
}

test('a connection is reused only by its own login, and never while a reply is pending', async () => {
  const { opened, run } = fakeServer();
  const position = async (connection) => opened.indexOf(connection);
  expect([await run(position), await run(position, 'bob'), await run(position)]).toEqual([0, 1, 0]);
  await run(async (connection) => Object.assign(connection, { isBusy: true }));
  expect([await run(position), opened[0].isOpen]).toEqual([2, false]);
});

test.each([
  ['lost', 2],
  ['refused', 1],
])('a request that is %s on a reused connection is sent %i times', async (error, times) => {
  const { run } = fakeServer();
  await run(async () => {});
  const request = vi.fn(() => Promise.reject(error));
  await expect(run(request)).rejects.toBe(error);
  expect(request).toHaveBeenCalledTimes(times);
});

test('a closed pool leaves no connection open', async () => {
  const { pool, opened, run } = fakeServer();
  await run(async () => pool.close());
  await expect(run(async () => {})).rejects.toMatchObject({ code: SqlState.adminShutdown });
  expect(opened.map(({ isOpen }) => isOpen)).toEqual([false, false]);
});
