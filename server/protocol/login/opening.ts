/** A connection's first packets, up to the start-up message or a cancel request. */
import { TLSSocket } from 'node:tls';
import { MAX_LOGIN_MESSAGE_BYTES } from '../limits.ts';
import { Connection, EncryptionAnswer, frontend, ProtocolError } from '../wire/index.ts';
import type { Certificate } from './certificate.ts';

/** `connection` changes when TLS begins. */
export interface Caller {
  connection: Connection;
  readonly address: string;
  /** True on the private socket, by which the gateway itself acts as the owner. */
  readonly own: boolean;
}

export type Request = Exclude<frontend.Opening, { kind: 'ssl' | 'gss' }>;

/** Undefined if the caller went away. */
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
    // Bytes that came before the handshake would pass for encrypted ones.
    if (connection.frames.size > 0) throw new ProtocolError('received unencrypted data after SSL request');
    connection.detach();
    connection.socket.pause().write(EncryptionAnswer.accepted);
    caller.connection = new Connection(
      new TLSSocket(connection.socket, { isServer: true, secureContext: certificate.context }),
    );
  }
}
