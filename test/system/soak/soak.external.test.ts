import { expect, test } from 'vitest';
import { soak } from './soak.ts';
import { WriteHistory } from './write-history.ts';

test('a short soak gives no wrong row, loses no commit and leaves nothing open', { timeout: 180_000 }, async () => {
  const report = await soak({ seconds: 12, clients: 30, pauseMs: 500, sources: ['disk', 's3'], restarts: 1 });
  expect(report).toMatchObject({ faults: [], restarts: 1 });
  expect(report.committedRows).toBeGreaterThan(0);
  expect(report.actions.Cancels).toBeGreaterThan(0);
  // The evaluator keeps its idle connections for some seconds.
  const [before, after] = report.idle;
  expect(after.postgresProcesses).toBeLessThan(before.postgresProcesses + 15);
});

test('the history notices each kind of wrong answer', async () => {
  const history = new WriteHistory(true);
  await history.commit(history.take(2), async () => {});
  await history.commit(history.take(2), () => Promise.reject()).catch(() => {});
  history.check([0, 1]);
  history.check([0, 1, 2, 3]);
  expect(() => history.check([0])).toThrow('lost commit');
  expect(() => history.check([0, 1, 1])).toThrow('twice');
  expect(() => history.check([0, 1, 2])).toThrow('a part');
  expect(() => history.check([0, 1, 4])).toThrow('never committed');
});
