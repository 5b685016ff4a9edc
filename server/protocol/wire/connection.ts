import type { Duplex } from 'node:stream';
import { type Frame, FrameReader } from './framing.ts';

/**
 * The socket is paused when this many bytes are unread. Reading ahead is needed to notice promptly that the peer has
 * closed.
 */
const READ_AHEAD_BYTES = 256 * 1024;

/** A socket that is read one message at a time. */
export class Connection {
  readonly socket: Duplex;
  readonly frames = new FrameReader();
  #wake: (() => void) | undefined;
  #ended = false;
  /**
   * True if bytes arrived while no caller was waiting in `more`, so that the next call of `more` must return at once.
   */
  #unannounced = false;

  readonly #onData = (chunk: Buffer): void => {
    this.frames.push(chunk);
    this.#unannounced = this.#wake === undefined;
    if (this.#unannounced && this.frames.size > READ_AHEAD_BYTES) this.socket.pause();
    this.#notify();
  };

  constructor(socket: Duplex) {
    this.socket = socket;
    const onEnd = (): void => {
      this.#ended = true;
      this.#notify();
    };
    socket.on('data', this.#onData).on('end', onEnd).on('close', onEnd).on('error', onEnd);
  }

  /** Returns the next message, or undefined once the peer has closed the connection. */
  async read(limit: number, typed = true): Promise<Frame | undefined> {
    do {
      const frame = this.frames.next(limit, typed);
      if (frame !== undefined) return frame;
    } while (await this.more());
    return undefined;
  }

  /** Waits for more bytes. Returns false once the connection has closed. */
  async more(): Promise<boolean> {
    if (this.#unannounced) {
      this.#unannounced = false;
      return true;
    }
    if (this.#ended) return false;
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      this.socket.resume();
    });
    return true;
  }

  /** Writes bytes. All the writes of one turn of the event loop are sent in one system call. */
  write(bytes: Uint8Array): void {
    if (!this.socket.writable) return;
    if (this.socket.writableCorked === 0) {
      this.socket.cork();
      process.nextTick(() => this.socket.uncork());
    }
    this.socket.write(bytes);
  }

  /**
   * Writes bytes, and waits until the operating system has accepted them, the peer has closed, or the signal is
   * aborted.
   */
  async deliver(bytes: Uint8Array, signal: AbortSignal): Promise<void> {
    if (!this.socket.writable || signal.aborted) return;
    await new Promise<void>((resolve) => {
      const done = (): void => {
        this.socket.off('close', done);
        signal.removeEventListener('abort', done);
        resolve();
      };
      signal.addEventListener('abort', done);
      this.socket.on('close', done).write(bytes, done);
    });
  }

  get congested(): boolean {
    return this.socket.writableNeedDrain && this.socket.writableLength > READ_AHEAD_BYTES;
  }

  /** Applies backpressure: waits until the write buffer has drained, the peer has closed, or the signal is aborted. */
  async drained(signal?: AbortSignal): Promise<void> {
    if (!this.congested || signal?.aborted) return;
    await new Promise<void>((resolve) => {
      const done = (): void => {
        this.socket.off('drain', done).off('close', done);
        signal?.removeEventListener('abort', done);
        resolve();
      };
      this.socket.on('drain', done).on('close', done);
      signal?.addEventListener('abort', done);
    });
  }

  /** Stops reading, so that TLS can take the socket over. */
  detach(): void {
    this.socket.off('data', this.#onData);
  }

  /**
   * Sends any buffered output and closes the connection. A peer that does not read is disconnected after five seconds.
   */
  end(): void {
    if (this.socket.destroyed) return;
    const cutOff = setTimeout(() => this.socket.destroy(), 5000).unref();
    this.socket.once('close', () => clearTimeout(cutOff));
    // Closing a socket with unread input resets the connection, and the peer could then lose the final error message.
    this.detach();
    this.socket.end().resume();
  }

  #notify(): void {
    const wake = this.#wake;
    this.#wake = undefined;
    wake?.();
  }
}
