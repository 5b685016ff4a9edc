import type { Context } from '../../../connectors/contract/index.ts';
import type { CopyValues, DirectCopy } from '../../session/index.ts';
import { canceled } from '../cursor.ts';
import type { RunningInsert } from './running-insert.ts';

/**
 * Writes the rows of one direct COPY, which come straight from the front while PostgreSQL's own COPY statement is
 * running.
 */
export class DirectCopyWriter {
  readonly copy: DirectCopy;
  rows = 0;
  readonly #insert: RunningInsert;
  readonly #level: number;
  readonly #abort = new AbortController();
  readonly #context: Context;
  #writing: Promise<unknown> = Promise.resolve();

  constructor(copy: DirectCopy, insert: RunningInsert, level: number, context: Context) {
    this.copy = copy;
    this.#insert = insert;
    this.#level = level;
    this.#context = { ...context, signal: this.#abort.signal };
  }

  async write(cells: CopyValues): Promise<number> {
    this.#abort.signal.throwIfAborted();
    const { builders, length } = this.#insert.table.buildPlain(cells, this.copy);
    if (length === 0) return 0;
    const written = this.#insert.write(builders, length, this.#level, this.#context);
    this.#writing = written.catch(() => {});
    await written;
    this.rows += length;
    return length;
  }

  /** Stops the COPY and waits for any write in progress, so that no row reaches the transaction during its rollback. */
  async close(): Promise<void> {
    this.#abort.abort(canceled());
    await this.#writing;
  }
}
