/** Reads a connection's first packets and negotiates TLS, until a start-up message or a cancel request arrives. */
import { TLSSocket } from 'node:tls';
import { MAX_LOGIN_MESSAGE_BYTES } from '../limits.ts';
import { Connection, EncryptionAnswer, frontend, ProtocolError } from '../wire/index.ts';
import type { Certificate } from './certificate.ts';

/** A peer that has connected but not yet logged in. Its `connection` is replaced when TLS begins. */
export interface Caller {
  connection: Connection;
  readonly address: string;
  /** True if the peer came through the private socket, which the gateway itself uses to act as the owner role. */
  readonly own: boolean;
  /** The certificate that was current when the peer connected. If there is one, the peer must use TLS. */
  readonly certificate: Certificate | undefined;
}

export type Request = Exclude<frontend.Opening, { kind: 'ssl' | 'gss' }>;

/** The first byte of a TLS handshake. No start-up packet begins with it, since its length would be far over the limit. */
const TLS_HANDSHAKE = 0x16;
const ALPN_PROTOCOL = 'postgresql';

function startTls(caller: Caller, { context }: Certificate): TLSSocket {
  const options = { isServer: true, secureContext: context, ALPNProtocols: [ALPN_PROTOCOL] };
  const socket = new TLSSocket(caller.connection.socket, options);
  caller.connection = new Connection(socket);
  return socket;
}

/** Starts TLS if the peer opens with a handshake, as it does with `sslnegotiation=direct`. */
async function acceptDirectTls(caller: Caller): Promise<TLSSocket | undefined> {
  const { connection, certificate } = caller;
  if (certificate === undefined || !(await connection.more()) || connection.frames.peek()[0] !== TLS_HANDSHAKE) {
    return undefined;
  }
  connection.detach();
  connection.socket.pause().unshift(connection.frames.takeAll());
  return startTls(caller, certificate);
}

/** Returns the start-up message or cancel request, or undefined if the peer disconnected first. */
export async function readRequest(caller: Caller): Promise<Request | undefined> {
  const { certificate } = caller;
  const direct = await acceptDirectTls(caller);
  const asked = new Set<string>(direct ? ['ssl'] : []);
  for (;;) {
    const { connection } = caller;
    const frame = await connection.read(MAX_LOGIN_MESSAGE_BYTES, false);
    if (frame === undefined) return undefined;
    if (direct && direct.alpnProtocol !== ALPN_PROTOCOL) {
      throw new ProtocolError(`a direct TLS connection must negotiate the ALPN protocol "${ALPN_PROTOCOL}"`);
    }
    const opening = frontend.readOpening(frame.body);
    if (opening.kind === 'cancel') return opening;
    if (opening.kind === 'startup') {
      if (certificate === undefined || asked.has('ssl')) return opening;
      throw new ProtocolError(
        'this gateway requires TLS; connect with sslmode=verify-full or sslmode=require',
        '28000',
      );
    }
    if (asked.has(opening.kind)) throw new ProtocolError('encryption was requested twice');
    asked.add(opening.kind);
    if (opening.kind === 'gss' || certificate === undefined) {
      connection.write(Buffer.from(EncryptionAnswer.refused));
      continue;
    }
    // Plaintext that was sent before the TLS handshake must not be mistaken for data that arrived encrypted.
    if (connection.frames.size > 0) throw new ProtocolError('received unencrypted data after SSL request');
    connection.detach();
    connection.socket.pause().write(EncryptionAnswer.accepted);
    startTls(caller, certificate);
  }
}
