import { expect, test } from 'vitest';
import { assignRole, Shares } from '../../../columnar/index.ts';

function workOf(role: string) {
  const abort = new AbortController();
  assignRole(abort.signal, role);
  return abort;
}

test('a role gets half of the places, waits for more, and leaves room for others', async () => {
  const shares = new Shares('the places', 8);
  const hog = workOf('hog');
  const held = await Promise.all([1, 2, 3, 4].map(() => shares.take(hog.signal)));
  await expect(shares.take(hog.signal, 1)).rejects.toMatchObject({ code: '53300' });
  const [admitted, cancelled] = [shares.take(hog.signal), shares.take(hog.signal)];
  (await shares.take(workOf('other').signal, 1))();
  held[0]();
  held.push(await admitted);
  hog.abort(new Error('cancelled'));
  await expect(cancelled).rejects.toThrow('cancelled');
  for (const leave of held) leave();
  expect(shares.isIdle).toBe(true);
});
