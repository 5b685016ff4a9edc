/**
 * Implements SCRAM-SHA-256-PLUS, which binds a login to the TLS connection. TLS ends in the front, so PostgreSQL cannot
 * check the binding. The front checks it, recovers SCRAM's ClientKey from the client's proof, and uses that key to
 * complete a plain SCRAM login with PostgreSQL. PostgreSQL thus still decides whether the password is right.
 */
import { createHmac } from 'node:crypto';
import {
  AuthenticationCode,
  BackendMessage,
  cstring,
  FieldReader,
  FrontendMessage,
  int32,
  message,
  ProtocolError,
  value,
} from '../wire/index.ts';

const PLAIN = 'SCRAM-SHA-256';
const PLUS = 'SCRAM-SHA-256-PLUS';
const BOUND_HEADER = 'p=tls-server-end-point,,';

const hmac = (key: Buffer, text: string): Buffer => createHmac('sha256', key).update(text, 'latin1').digest();
const xor = (a: Buffer, b: Buffer): Buffer => Buffer.from(a.map((byte, i) => byte ^ b[i]));
const refusal = (why: string): ProtocolError => new ProtocolError(`SCRAM channel binding ${why}`, '28000');

/** Translates the SCRAM messages of one login between the client's bound exchange and PostgreSQL's unbound exchange. */
export class ChannelBinding {
  readonly #endPoint: Buffer;
  readonly #secret: () => Promise<string | undefined>;
  #step: 'first' | 'final' | 'unbound' = 'first';
  /** The client-first and server-first messages, which begin the AuthMessage that every SCRAM signature covers. */
  #start = '';
  #serverSignature: Buffer | undefined;

  constructor(endPoint: Buffer, secret: () => Promise<string | undefined>) {
    this.#endPoint = endPoint;
    this.#secret = secret;
  }

  /** Takes the body of PostgreSQL's Authentication message, and returns the message to send to the client. */
  toClient(body: Buffer): Buffer {
    const code = body.readInt32BE(0);
    if (code === AuthenticationCode.sasl)
      return message(BackendMessage.authentication, int32(code), cstring(PLUS), cstring(PLAIN), cstring(''));
    if (code === AuthenticationCode.saslContinue) this.#start += `,${body.toString('latin1', 4)}`;
    if (code !== AuthenticationCode.saslFinal || this.#serverSignature === undefined)
      return message(BackendMessage.authentication, body);
    return message(
      BackendMessage.authentication,
      int32(code),
      Buffer.from(`v=${this.#serverSignature.toString('base64')}`),
    );
  }

  /**
   * Takes the body of the client's SASLInitialResponse or SASLResponse, and returns the message to send to PostgreSQL.
   */
  async toPostgres(body: Buffer): Promise<Buffer> {
    if (this.#step === 'unbound') return message(FrontendMessage.saslResponse, body);
    return this.#step === 'first' ? this.#first(body) : this.#final(body.toString('latin1'));
  }

  #first(body: Buffer): Buffer {
    const fields = new FieldReader(body);
    const mechanism = fields.cstring().toString();
    const text = fields.value()?.toString('latin1') ?? '';
    if (mechanism !== PLUS) {
      // The flag `y` says that the client supports binding but was not offered it, so the offer was altered in transit.
      if (text.startsWith('y')) throw refusal('negotiation error');
      this.#step = 'unbound';
      return message(FrontendMessage.saslResponse, body);
    }
    if (!text.startsWith(BOUND_HEADER)) throw refusal('type is not supported');
    this.#step = 'final';
    this.#start = text.slice(BOUND_HEADER.length);
    return message(FrontendMessage.saslResponse, cstring(PLAIN), value(Buffer.from(`n,,${this.#start}`, 'latin1')));
  }

  async #final(text: string): Promise<Buffer> {
    const [, binding, nonce, proof] = /^c=([^,]*),(.*),p=([^,]*)$/s.exec(text) ?? [];
    if (binding !== Buffer.concat([Buffer.from(BOUND_HEADER), this.#endPoint]).toString('base64')) {
      throw refusal('check failed');
    }
    // An unknown role has no secret. Empty keys give a wrong proof, which PostgreSQL rejects with its usual message.
    const [, stored = '', server = ''] = /\$([^$:]+):([^$:]+)$/.exec((await this.#secret()) ?? '') ?? [];
    const storedKey = Buffer.from(stored, 'base64');
    const bound = `${this.#start},c=${binding},${nonce}`;
    const unbound = `c=biws,${nonce}`;
    const clientKey = xor(hmac(storedKey, bound), Buffer.from(proof, 'base64'));
    const newProof = xor(clientKey, hmac(storedKey, `${this.#start},${unbound}`));
    this.#serverSignature = hmac(Buffer.from(server, 'base64'), bound);
    return message(FrontendMessage.saslResponse, Buffer.from(`${unbound},p=${newProof.toString('base64')}`, 'latin1'));
  }
}
