import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { temporaryFolder } from './gateway.ts';

/** Makes a self-signed certificate for 127.0.0.1 with the `openssl` command. */
export function certify(...keyArguments: string[]) {
  const [tlsCert, tlsKey] = ['cert.pem', 'key.pem'].map((name) => join(temporaryFolder(), name));
  const subject = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=IP:127.0.0.1'];
  const files = ['-nodes', '-out', tlsCert, '-keyout', tlsKey];
  execFileSync('openssl', ['req', '-x509', ...keyArguments, ...subject, ...files], { stdio: 'pipe' });
  return { tlsCert, tlsKey };
}
