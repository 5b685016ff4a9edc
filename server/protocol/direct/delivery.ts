import type { ClientRecord, Diversion } from '../../session/index.ts';
import type { Watcher } from '../backend.ts';
import type { ClientSide } from '../client-side.ts';
import { backend, type Frame, message } from '../wire/index.ts';

/**
 * Fits the rows that come straight from the endpoint among PostgreSQL's replies. To PostgreSQL the result is empty. If the
 * endpoint declines, the rows come through PostgreSQL, and nothing here changes them.
 */
export class Delivery implements Watcher {
  readonly #client: ClientRecord;
  readonly #clientSide: ClientSide;
  readonly #inner: Watcher;
  /** CopyOutResponse and any header. PostgreSQL holds its own back until its buffer is full. */
  #preamble: readonly Buffer[];
  #duplicates = 0;
  #rows = 0;
  #open = true;

  constructor(
    client: ClientRecord,
    clientSide: ClientSide,
    diversion: Omit<Diversion, 'send'>,
    header: string | undefined,
    inner: Watcher,
  ) {
    this.#client = client;
    this.#clientSide = clientSide;
    this.#inner = inner;
    const start = 'csv' in diversion.format ? [backend.copyOutResponse(false, diversion.columns.length)] : [];
    this.#preamble = header === undefined ? start : [...start, message('d', Buffer.from(header))];
    client.diversion = { ...diversion, send: (messages, rows, signal) => this.#send(messages, rows, signal) };
  }

  get seesRows(): boolean {
    return this.#duplicates > 0;
  }

  reply(frame: Frame): Buffer | undefined {
    if (frame.type === 'H' || frame.type === 'd') {
      this.#preamble = [];
      if (this.#duplicates > 0) {
        this.#duplicates--;
        return undefined;
      }
    }
    if (frame.type !== 'C' || this.#rows === 0) return this.#inner.reply?.(frame);
    const bytes = backend.commandComplete(backend.readCommandTag(frame.body).replace(/\d+$/, String(this.#rows)));
    return this.#inner.reply?.({ type: 'C', bytes, body: bytes.subarray(5) });
  }

  end(): void {
    this.#open = false;
    this.#client.diversion = undefined;
    this.#inner.end?.();
  }

  async #send(messages: Buffer, rows: number, signal: AbortSignal): Promise<void> {
    // The statement has failed, and the endpoint is yet to hear of it.
    if (!this.#open) return;
    for (const bytes of this.#preamble) this.#clientSide.message(bytes);
    this.#duplicates += this.#preamble.length;
    this.#preamble = [];
    this.#rows += rows;
    await this.#clientSide.deliver(messages, signal);
    // A source that never waits must not keep other clients, or a cancel, from their turn.
    await new Promise((resolve) => setImmediate(resolve));
  }
}
