/** A client certificate, against a TLS server that demands one. Making certificates needs the `openssl` command. */
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:tls';
import { expect, onTestFinished, test } from 'vitest';
import { createIotdbConnector } from '../../../connectors/iotdb/index.ts';
import { certify } from '../../support/certificate.ts';

const pair = () =>
  Object.values(certify('-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256')).map((path) =>
    readFileSync(path, 'utf8'),
  );
const [[cert, key], [ssl_cert, ssl_key]] = [pair(), pair()];

test('the certificate of the user mapping is presented, and a wrong key is refused without being shown', async () => {
  const accepted = [];
  const server = createServer({ cert, key, ca: ssl_cert, requestCert: true }, (socket) => {
    accepted.push(socket.authorized);
    socket.destroy();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const connector = createIotdbConnector({ log: { debug() {}, info() {}, warn() {}, error() {} } });
  onTestFinished(() => connector.close().then(() => server.close()));
  const options = { urls: `127.0.0.1:${server.address().port}`, ssl: 'true', ssl_ca: cert };
  const context = { signal: new AbortController().signal, warn() {} };
  const failure = (secrets) =>
    connector
      .listTables({ options, credentials: { user: 'root', ...secrets } }, 'lab', {}, context)
      .catch((error) => error);

  expect([(await failure({})).code, accepted.length]).toEqual(['08001', 0]);
  await failure({ ssl_cert, ssl_key });
  expect(accepted[0]).toBe(true);
  const mismatch = await failure({ ssl_cert, ssl_key: key });
  expect(mismatch.code).toBe('HV024');
  expect(`${mismatch.message} ${mismatch.detail} ${mismatch.hint}`).not.toContain('PRIVATE');
});
