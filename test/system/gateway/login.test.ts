import { afterAll, beforeAll, expect, test } from 'vitest';
import { RESERVED_ROLES } from '../../../catalog/names.ts';
import { Throttle } from '../../../server/protocol/login/throttle.ts';
import { rowsOf, startTestGateway } from '../../support/gateway.ts';
import { dial, startup } from './raw.ts';

let gateway;
beforeAll(async () => {
  gateway = await startTestGateway({ env: { TSGATE_PASSWORD: '' }, logLevel: 'debug' });
});
afterAll(() => gateway.stop());

const printedPassword = () => /postgresql:\/\/tsgate:(\w+)@127\.0\.0\.1:\d+\/tsgate/.exec(gateway.output.stdout)[1];

test('the printed line logs in, as no superuser', async () => {
  const client = await gateway.connect({ password: printedPassword() });
  expect(
    await rowsOf(client, 'SELECT current_user::text, rolsuper FROM pg_roles WHERE rolname = current_user'),
  ).toEqual([['tsgate', false]]);
  expect(gateway.output.stderr).not.toContain(printedPassword());
});

test('SCRAM is the only way in', async () => {
  const raw = await dial(gateway.port);
  raw.send(startup({ user: 'tsgate' }));
  const [{ body }] = await raw.until('R');
  expect([body.readInt32BE(0), body.subarray(4).toString()]).toEqual([10, 'SCRAM-SHA-256\0\0']);
  raw.socket.destroy();
});

test.each(RESERVED_ROLES)('role %s cannot log in', async (user) => {
  await expect(gateway.connect({ user })).rejects.toMatchObject({ code: '28000' });
});

test('a failed login is logged on one line, without its password', async () => {
  const user = 'ann"\n{"level":"error"}';
  await expect(gateway.connect({ user, password: 'a guess' })).rejects.toMatchObject({ code: '28P01' });
  await expect
    .poll(gateway.logs)
    .toContainEqual(
      expect.objectContaining({ level: 'warn', message: 'login failed', role: user, address: '127.0.0.1' }),
    );
  expect(gateway.output.stderr).not.toContain('a guess');
});

test('each failure doubles the wait, for that address and role alone', () => {
  const throttle = new Throttle();
  expect(Array.from({ length: 7 }, () => throttle.delay('a', 'ann', false))).toEqual([
    250, 500, 1000, 2000, 4000, 5000, 5000,
  ]);
  expect([throttle.delay('b', 'ann', true), throttle.delay('a', 'bob', true)]).toEqual([0, 0]);
  expect([throttle.delay('a', 'ann', true), throttle.delay('a', 'ann', true)]).toEqual([5000, 0]);
});
