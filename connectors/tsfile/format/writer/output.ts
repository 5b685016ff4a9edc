import { ByteWriter } from './byte-writer.ts';

/** Where a file's bytes go, in order. It may keep the arrays that it is given. */
export interface ByteSink {
  write(bytes: Uint8Array): Promise<void>;
}

const WRITE_BYTES = 1 << 20;

/** Gathers small writes, and knows their place in the file. */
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
