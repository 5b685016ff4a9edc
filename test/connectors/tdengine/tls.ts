import { execFileSync } from 'node:child_process';

/** A self-signed certificate for 127.0.0.1, and its key. */
export function selfSigned() {
  const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=tdengine -addext subjectAltName=IP:127.0.0.1 -keyout -';
  const pem = execFileSync('openssl', request.split(' '), { encoding: 'utf8', stdio: 'pipe' });
  const [key, cert] = pem.split(/(?=-----BEGIN CERTIFICATE)/);
  return { key, cert };
}
