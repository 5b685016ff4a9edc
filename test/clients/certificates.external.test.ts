import { afterAll, expect, onTestFinished, test } from 'vitest';
import { removeFolders, startTestGateway, temporaryFolder } from '../support/gateway.ts';
import { addressOf, makeCertificate, psql } from './tools.ts';

afterAll(removeFolders);

// SCRAM channel binding hashes the certificate with a function that depends on its signature algorithm.
test.each([
  ['-newkey ec -pkeyopt ec_paramgen_curve:P-384 -sha384', true],
  ['-newkey rsa:2048 -sigopt rsa_padding_mode:pss -sha512', true],
  ['-newkey ed25519', false],
])('libpq verifies a certificate made with %s', async (keyOptions, binds) => {
  const folder = temporaryFolder();
  const { cert, key } = await makeCertificate(folder, keyOptions);
  const gateway = await startTestGateway({ allow: [folder], tlsCert: cert, tlsKey: key });
  onTestFinished(() => gateway.stop());
  const { env } = addressOf(gateway, cert);

  const login = (settings) => psql('SELECT current_user', { ...env, ...settings });
  expect(await login({})).toBe('tsgate\n');
  expect(await login({ PGCHANNELBINDING: 'disable' })).toBe('tsgate\n');
  const bound = login({ PGCHANNELBINDING: 'require' });
  if (binds) expect(await bound).toBe('tsgate\n');
  else await expect(bound).rejects.toThrow(/channel binding is required/);
  await expect(login({ PGHOST: '127.0.0.1' })).rejects.toThrow(/does not match host name/);
  await expect(login({ PGSSLMODE: 'disable' })).rejects.toThrow(/requires TLS/);
  await expect(login({ PGPASSWORD: 'mistyped' })).rejects.toThrow(/password authentication failed/);
});
