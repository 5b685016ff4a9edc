import { execFile, execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, readFileSync } from 'node:fs';
import { connect } from 'node:tls';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { certify } from '../../support/certificate.ts';
import { rowsOf, runCli, startTestGateway } from '../../support/gateway.ts';
import { startup } from './raw.ts';

describe.each([
  ['RSA', ['-newkey', 'rsa:2048']],
  ['ECDSA with SHA-384', ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-384', '-sha384']],
])('with an %s certificate', (_, keyArguments) => {
  const files = certify(...keyArguments);
  let gateway;
  beforeAll(async () => {
    gateway = await startTestGateway(files);
  });
  afterAll(() => gateway.stop());
  const psql = (env) =>
    promisify(execFile)('psql', ['-XAtc', 'SELECT count(*) FROM meters'], {
      env: { ...process.env, ...gateway.env, PGSSLMODE: 'verify-full', PGSSLROOTCERT: files.tlsCert, ...env },
    });

  test.each(['require', 'prefer', 'disable'])('psql verifies it, with channel binding %s', async (PGCHANNELBINDING) => {
    expect((await psql({ PGCHANNELBINDING })).stdout).toBe('25920\n');
  });

  test('pg binds the channel, and takes a large result', async () => {
    const client = await gateway.connect({ ssl: { ca: readFileSync(files.tlsCert) }, enableChannelBinding: true });
    expect(await rowsOf(client, 'SELECT * FROM meters')).toHaveLength(25_920);
  });

  const dialDirectly = async (ALPNProtocols?: string[]) => {
    const socket = connect({ host: '127.0.0.1', port: gateway.port, ca: readFileSync(files.tlsCert), ALPNProtocols });
    socket.write(startup({ user: 'tsgate', database: 'tsgate', replication: 'False' }));
    const [reply] = await once(socket, 'data');
    socket.destroy();
    return reply.toString('latin1');
  };

  test('a client may open with the TLS handshake, if it names the protocol', async () => {
    expect(await dialDirectly(['postgresql'])).toContain('SCRAM-SHA-256-PLUS');
    expect(await dialDirectly()).toContain('ALPN');
  });

  test('SIGHUP loads a new certificate, and keeps the old one if the new is unusable', async () => {
    const renewed = certify(...keyArguments);
    for (const [name, logged] of [
      ['tlsCert', 'could not reload'],
      ['tlsKey', 'reloaded the certificate'],
    ]) {
      copyFileSync(renewed[name], files[name]);
      gateway.child.kill('SIGHUP');
      await expect.poll(() => gateway.output.stderr).toContain(logged);
    }
    expect((await psql({ PGCHANNELBINDING: 'require' })).stdout).toBe('25920\n');
  });

  test('a wrong password and a plain connection are refused', async () => {
    await expect(psql({ PGPASSWORD: 'wrong', PGCHANNELBINDING: 'require' })).rejects.toThrow(/authentication failed/);
    await expect(psql({ PGSSLMODE: 'disable' })).rejects.toThrow(/requires TLS/);
  });
});

test("another certificate's key, or none, stops the start", async () => {
  const [{ tlsCert }, { tlsKey }] = [1, 2].map(() => certify('-newkey', 'rsa:2048'));
  const mismatched = await runCli(['serve', '--port', '0', '--tls-cert', tlsCert, '--tls-key', tlsKey]);
  expect(mismatched).toMatchObject({ code: 1, stderr: expect.stringContaining('belong together') });
  const alone = await runCli(['serve', '--port', '0', '--tls-cert', tlsCert]);
  expect(alone).toMatchObject({ code: 1, stderr: expect.stringContaining('--tls-key') });
});

test('listening beyond loopback without TLS gives a warning', () => {
  // In a network namespace of its own, where no interface leads anywhere.
  const script = `const gateway = await (await import('tsgate')).startGateway({ host: '0.0.0.0', port: 0 });
    await gateway.close();`;
  const command = 'exec "$0" --input-type=module -e "$1" 2>&1';
  const output = execFileSync('unshare', ['--net', 'sh', '-c', command, process.execPath, script], {
    encoding: 'utf8',
  });
  expect(JSON.parse(output)).toMatchObject({ level: 'warn', message: expect.stringContaining('without TLS') });
});
