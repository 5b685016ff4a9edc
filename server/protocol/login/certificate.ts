import { createHash, X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createSecureContext, type SecureContext, type SecureContextOptions } from 'node:tls';
import { messageOf } from '../../../columnar/index.ts';
import { decodeText } from '../../text-file.ts';

export interface Certificate {
  readonly context: SecureContext;
  /** The options from which `context` was made. Node's HTTPS server takes these options, and not a context. */
  readonly options: SecureContextOptions;
  readonly x509: X509Certificate;
  /**
   * The certificate's hash for channel binding (`tls-server-end-point` in RFC 5929). Undefined if the signature
   * algorithm names no hash, as with Ed25519.
   */
  readonly endPoint: Buffer | undefined;
}

/**
 * For each hash function of channel binding, the DER-encoded object identifiers that select it in a certificate's
 * signature algorithm (RSA, ECDSA or RSA-PSS).
 */
const HASHES: Readonly<Record<string, readonly string[]>> = {
  sha256: ['06092a864886f70d01010b', '06092a864886f70d010105', '06082a8648ce3d040302', '0609608648016503040201'],
  sha384: ['06092a864886f70d01010c', '06082a8648ce3d040303', '0609608648016503040202'],
  sha512: ['06092a864886f70d01010d', '06082a8648ce3d040304', '0609608648016503040203'],
};

export async function loadCertificate(certPath: string, keyPath: string): Promise<Certificate> {
  try {
    const [cert, key] = await Promise.all([certPath, keyPath].map(async (path) => decodeText(await readFile(path))));
    const options: SecureContextOptions = { cert, key, minVersion: 'TLSv1.2' };
    const context = createSecureContext(options);
    const x509 = new X509Certificate(cert);
    const { raw } = x509;
    const hash = Object.keys(HASHES).find((name) => HASHES[name].some((id) => raw.includes(Buffer.from(id, 'hex'))));
    return { context, options, x509, endPoint: hash === undefined ? undefined : createHash(hash).update(raw).digest() };
  } catch (error) {
    const needed = 'Both must be PEM files that belong together, and the key must have no passphrase.';
    throw new Error(`could not use certificate "${certPath}" with key "${keyPath}": ${messageOf(error)}. ${needed}`);
  }
}
