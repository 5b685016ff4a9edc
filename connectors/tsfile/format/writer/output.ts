import { ByteWriter } from './byte-writer.ts';

/** Receives a file's bytes in order. The writer never reuses an array that it has passed, so the sink may keep it. */
export interface ByteSink {
  write(bytes: Uint8Array): Promise<void>;
}

const WRITE_BYTES = 1 << 20;

/** Buffers small writes to a sink, and tracks the current file offset. */
export class Output {
  readonly buffer = new ByteWriter();
  readonly #sink: ByteSink;
  #sent = 0;

  constructor(sink: ByteSink) {
    this.#sink = sink;
  }

  get position(): number {
    return this.#sent + this.buffer.length;
  }

  async drain(threshold = WRITE_BYTES): Promise<void> {
    if (this.buffer.length < threshold) return;
    this.#sent += this.buffer.length;
    await this.#sink.write(this.buffer.take());
  }
}
