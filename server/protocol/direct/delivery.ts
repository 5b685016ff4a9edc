import type { ClientStatement, DirectOutput } from '../../session/index.ts';
import type { Watcher } from '../backend.ts';
import type { ClientSide } from '../client-side.ts';
import { BackendMessage, backend, type Frame, message } from '../wire/index.ts';

/**
 * Fits the rows that come straight from the endpoint among PostgreSQL's replies. To PostgreSQL the result is empty. If the
 * endpoint declines, the rows come through PostgreSQL, and nothing here changes them.
 */
export class Delivery implements Watcher {
  readonly #clientSide: ClientSide;
  readonly #inner: Watcher;
  /** CopyOutResponse and any header. PostgreSQL holds its own back until its buffer is full. */
  #preamble: readonly Buffer[];
  #duplicates = 0;
  #rows = 0;
  #open = true;

  constructor(
    run: ClientStatement,
    clientSide: ClientSide,
    output: Omit<DirectOutput, 'send'>,
    header: string | undefined,
    inner: Watcher,
  ) {
    this.#clientSide = clientSide;
    this.#inner = inner;
    const start = 'csv' in output.format ? [backend.copyOutResponse(false, output.columns.length)] : [];
    this.#preamble = header === undefined ? start : [...start, message(BackendMessage.copyData, Buffer.from(header))];
    run.offerDirectOutput({ ...output, send: (messages, rows, signal) => this.#send(messages, rows, signal) });
  }

  get seesRows(): boolean {
    return this.#duplicates > 0;
  }

  reply(frame: Frame): Buffer | undefined {
    if (frame.type === BackendMessage.copyOutResponse || frame.type === BackendMessage.copyData) {
      this.#preamble = [];
      if (this.#duplicates > 0) {
        this.#duplicates--;
        return undefined;
      }
    }
    if (frame.type !== BackendMessage.commandComplete || this.#rows === 0) return this.#inner.reply?.(frame);
    const bytes = backend.commandComplete(backend.readCommandTag(frame.body).replace(/\d+$/, String(this.#rows)));
    return this.#inner.reply?.({ type: BackendMessage.commandComplete, bytes, body: bytes.subarray(5) });
  }

  end(): void {
    this.#open = false;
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
