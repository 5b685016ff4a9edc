import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { messageOf, SqlError, SqlState } from '../../../columnar/index.ts';
import { FrameReader } from './frames.ts';
import { METHODS, type Method, type ReplyOf, type RequestOf, type StructType } from './messages.ts';

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

export interface TlsSettings {
  /** The PEM certificates to trust instead of Node's built-in authorities. */
  readonly ca: string | undefined;
  /** The client's PEM certificate and private key, for a server that has a trust store. */
  readonly cert?: string;
  readonly key?: string;
}

type Codec = typeof import('./codec.ts');

const CALL = 1;
const EXCEPTION = 3;
const APPLICATION_EXCEPTION: StructType = { message: [1, 'string'] };
const KEEP_ALIVE_MS = 30_000;

export function nameOf({ host, port }: Endpoint): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function malformed(detail: string): SqlError {
  return new SqlError(SqlState.protocolViolation, 'could not understand the reply of the IoTDB server', {
    detail,
    hint: 'Check that option "urls" names the client RPC port of IoTDB 1.3 or later, with Thrift compression off.',
  });
}

export function tooLarge(what: 'request' | 'row', bytes: number, maxBytes: number): SqlError {
  return new SqlError(SqlState.programLimitExceeded, `a ${what} of ${bytes} bytes is too large for IoTDB`, {
    detail: `The server takes requests of up to ${maxBytes} bytes.`,
    hint: 'Raise dn_thrift_max_frame_size in the configuration of IoTDB.',
  });
}

/** A socket to an IoTDB node that carries one Thrift call at a time. Any failure closes the socket permanently. */
export class Connection {
  readonly name: string;
  readonly #codec: Codec;
  readonly #socket: Socket;
  #sequence = 0;
  #failure: unknown;
  #waiting: { resolve(payload: Buffer): void; reject(error: unknown): void } | undefined;

  /** Starts connecting without waiting for the socket, so a failure to connect is reported by the first call. */
  static async open(endpoint: Endpoint, tls: TlsSettings | undefined): Promise<Connection> {
    return new Connection(await import('./codec.ts'), endpoint, tls);
  }

  private constructor(codec: Codec, endpoint: Endpoint, tls: TlsSettings | undefined) {
    this.name = nameOf(endpoint);
    this.#codec = codec;
    const servername = isIP(endpoint.host) ? undefined : endpoint.host;
    this.#socket = tls ? connectTls({ ...endpoint, ...tls, servername }) : connect(endpoint);
    this.#socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
    const frames = new FrameReader();
    this.#socket.on('data', (chunk) => {
      try {
        for (const payload of frames.push(chunk)) this.#deliver(payload);
      } catch (error) {
        this.close(malformed(`From ${this.name}, ${messageOf(error)}.`));
      }
    });
    // When every address of a host refuses the connection, Node's error has a code but no message.
    this.#socket.on('error', (error: NodeJS.ErrnoException) => this.#lose(error.message.trim() || String(error.code)));
    this.#socket.on('close', () => this.#lose('the server closed the connection'));
  }

  get isOpen(): boolean {
    return this.#failure === undefined;
  }

  get isBusy(): boolean {
    return this.#waiting !== undefined;
  }

  /** Makes one call. A request over `maxBytes` is refused here, because IoTDB would just close the connection. */
  async call<M extends Method>(name: M, request: RequestOf<M>, maxBytes = Infinity): Promise<ReplyOf<M>> {
    if (!this.isOpen) throw this.#failure;
    const sequence = ++this.#sequence | 0;
    const method = METHODS[name];
    const frame = this.#codec.encodeMessage(
      { name, type: CALL, sequence },
      { it: [1, method.request] },
      { it: request },
    );
    if (frame.length > maxBytes) throw tooLarge('request', frame.length, maxBytes);
    const payload = await new Promise<Buffer>((resolve, reject) => {
      this.#waiting = { resolve, reject };
      this.#socket.ref().write(frame);
    });
    try {
      const { header, body } = this.#codec.decodeMessage(payload, ({ type }) =>
        type === EXCEPTION ? APPLICATION_EXCEPTION : { success: [0, method.reply] },
      );
      if (header.type === EXCEPTION) throw new Error(`the server failed with "${body.message}"`);
      if (header.sequence !== sequence || body.success === undefined) throw new Error('it answers another call');
      return body.success as ReplyOf<M>;
    } catch (error) {
      this.close(malformed(`In the reply of ${this.name} to ${name}, ${messageOf(error) || 'the bytes end early'}.`));
      throw this.#failure;
    }
  }

  /**
   * Closes the socket. The pending call and all later calls fail with `reason`. No logout is needed, because IoTDB ends
   * a session when its socket closes.
   */
  close(reason: unknown = new Error('the connection to IoTDB is closed')): void {
    this.#failure ??= reason;
    this.#socket.destroy();
    this.#waiting?.reject(this.#failure);
    this.#waiting = undefined;
  }

  #deliver(payload: Buffer): void {
    const waiting = this.#waiting;
    if (waiting === undefined) throw new Error('the server sent a reply without a request');
    this.#waiting = undefined;
    this.#socket.unref();
    waiting.resolve(payload);
  }

  #lose(cause: string): void {
    if (!this.isOpen) return;
    this.close(
      new SqlError(SqlState.connectionFailure, `lost the connection to IoTDB server "${this.name}"`, {
        detail: `${this.name}: ${cause}.`,
        hint: 'Run the statement again once the server is back.',
      }),
    );
  }
}
