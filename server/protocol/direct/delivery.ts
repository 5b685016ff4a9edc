import type { ClientStatement, DirectOutput } from '../../session/index.ts';
import type { Watcher } from '../backend.ts';
import type { ClientSide } from '../client-side.ts';
import { BackendMessage, backend, type Frame, message } from '../wire/index.ts';

/**
 * Merges direct output from the endpoint into PostgreSQL's replies. PostgreSQL sees an empty result, so the row count
 * in its command tag is corrected. If the endpoint declines direct output, the rows come through PostgreSQL unchanged.
 */
export class DirectOutputWatcher implements Watcher {
  readonly #clientSide: ClientSide;
  readonly #inner: Watcher;
  /**
   * The CopyOutResponse and header line that must precede the rows of a COPY. PostgreSQL buffers its own copies of
   * these messages, so the front sends them first and drops PostgreSQL's copies later.
   */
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
    // If the statement has already failed, the endpoint may not know yet and still send rows. Those rows are dropped.
    if (!this.#open) return;
    for (const bytes of this.#preamble) this.#clientSide.message(bytes);
    this.#duplicates += this.#preamble.length;
    this.#preamble = [];
    this.#rows += rows;
    await this.#clientSide.deliver(messages, signal);
    // Yields to the event loop, so that a fast source cannot starve other clients or a cancel request.
    await new Promise((resolve) => setImmediate(resolve));
  }
}
