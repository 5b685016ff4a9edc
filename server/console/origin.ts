/** Checks that keep other web sites from using the console through a visitor's browser. */
import type { X509Certificate } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { hostname } from 'node:os';

/**
 * Tells whether the Host header names this gateway. A site can point a name of its own at the gateway's address (DNS
 * rebinding), so a name counts only if it is `localhost`, the machine's, the one given as --host or one in the certificate.
 */
export function isOwnHost(request: IncomingMessage, host: string, certificate: X509Certificate | undefined): boolean {
  const name = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/.exec(request.headers.host?.toLowerCase() ?? '');
  if (name === null) return false;
  const bare = name[1] ?? name[2];
  if (isIP(bare) !== 0 || ['localhost', host.toLowerCase(), hostname().toLowerCase()].includes(bare)) return true;
  return certificate?.checkHost(bare) !== undefined;
}

/** Tells whether a POST comes from the console's own page. Browsers always send Origin with a POST. */
export function isOwnOrigin(request: IncomingMessage, scheme: string): boolean {
  return request.headers.origin?.toLowerCase() === `${scheme}://${request.headers.host?.toLowerCase()}`;
}
