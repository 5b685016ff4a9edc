import { createServer } from 'node:https';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from './harness.ts';
import { startStandIn } from './stand-in.ts';
import { selfSigned } from './tls.ts';

test('wss checks the certificate, against ssl_ca if it is given', async () => {
  const tls = selfSigned();
  const standIn = await startStandIn(createServer(tls));
  onTestFinished(() => standIn.close());
  const read = (options) => {
    const credentials = { user: 'ann', password: 'secret-of-ann' };
    const td = connect({ options: { url: `wss://127.0.0.1:${standIn.port}`, ...options }, credentials });
    return td.read({ database: 'test', table: 'readings' }).finally(td.close);
  };
  await expect(read({})).rejects.toMatchObject({ code: '08001', hint: expect.stringContaining('ssl_ca') });
  await expect(read({ ssl_ca: selfSigned().cert })).rejects.toMatchObject({ code: '08001' });
  expect(standIn.requests).toEqual([]);
  expect(await read({ ssl_ca: tls.cert })).toHaveLength(6);
});
