import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { afterAll, beforeAll, expect, test } from 'vitest';
import {
  defaultMemoryLimit,
  inSteps,
  memoryUsage,
  Reservation,
  runSteps,
  setMemoryLimit,
} from '../../../columnar/index.ts';

const MB = 2 ** 20;
beforeAll(() => setMemoryLimit(100 * MB));
afterAll(() => setMemoryLimit(defaultMemoryLimit()));

test('a large reservation is refused with 53200, and leaves room for small ones', () => {
  const [large, small] = [new Reservation('groups'), new Reservation('a cursor')];
  large.grow(90 * MB);
  expect(() => large.grow(MB)).toThrow(expect.objectContaining({ code: '53200', message: 'out of memory for groups' }));
  expect(large.bytes).toBe(90 * MB);
  expect(small.tryGrow(MB)).toBe(true);
  large.release();
  small.release();
  expect(memoryUsage().used).toBe(0);
});

test('caches get a quarter of the budget', () => {
  const cache = new Reservation('pages', { cache: true });
  expect([cache.tryGrow(25 * MB), cache.tryGrow(MB)]).toEqual([true, false]);
  cache.release();
});

test('a worker thread shares the budget, and its end frees what it held', async () => {
  const module = new URL('../../../dist/columnar/memory.js', import.meta.url);
  const worker = new Worker(
    `import('${module}').then(({ Reservation }) => {
      (globalThis.kept = new Reservation('groups')).grow(${60 * MB});
      require('node:worker_threads').parentPort.on('message', () => {}).postMessage('held');
    })`,
    { eval: true },
  );
  await once(worker, 'message');
  expect(new Reservation('groups').tryGrow(60 * MB)).toBe(false);
  await worker.terminate();
  expect(memoryUsage().used).toBe(0);
});

test('endless work in steps lets timers run, and stops at a cancel', async () => {
  const signal = AbortSignal.timeout(1);
  let cleanedUp = false;
  function* endless() {
    try {
      for (;;) yield;
    } finally {
      cleanedUp = true;
    }
  }
  const outcomes = await Promise.allSettled([runSteps(endless(), signal), inSteps(Infinity, 1, () => {}, signal)]);
  expect(outcomes.map(({ reason }) => reason)).toEqual([signal.reason, signal.reason]);
  expect(cleanedUp).toBe(true);
});
