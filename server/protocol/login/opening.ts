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
}

export type Request = Exclude<frontend.Opening, { kind: 'ssl' | 'gss' }>;

/** Returns the start-up message or cancel request, or undefined if the peer disconnected first. */
export async function readRequest(caller: Caller, certificate: Certificate | undefined): Promise<Request | undefined> {
  const asked = new Set<string>();
  for (;;) {
    const { connection } = caller;
    const frame = await connection.read(MAX_LOGIN_MESSAGE_BYTES, false);
    if (frame === undefined) return undefined;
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
    caller.connection = new Connection(
      new TLSSocket(connection.socket, { isServer: true, secureContext: certificate.context }),
    );
  }
}
