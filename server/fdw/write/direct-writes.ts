import type { Context } from '../../../connectors/contract/index.ts';
import type { Cells, ClientRecord, Intake } from '../../session/index.ts';
import { canceled } from '../cursor.ts';
import type { Statement } from './statement.ts';

/** The rows of one COPY that come straight from the front, while PostgreSQL waits for them or reads their echoes. */
export class DirectWrites {
  readonly intake: Intake;
  rows = 0;
  readonly #statement: Statement;
  readonly #level: number;
  readonly #abort = new AbortController();
  readonly #context: Context;
  #writing: Promise<unknown> = Promise.resolve();

  constructor(intake: Intake, statement: Statement, level: number, client: ClientRecord) {
    this.intake = intake;
    this.#statement = statement;
    this.#level = level;
    this.#context = { signal: this.#abort.signal, warn: (warning) => client.warn(warning) };
  }

  async write(cells: Cells): Promise<number> {
    this.#abort.signal.throwIfAborted();
    const { builders, length } = this.#statement.table.buildPlain(cells, this.intake);
    if (length === 0) return 0;
    const written = this.#statement.write(builders, length, this.#level, this.#context);
    this.#writing = written.catch(() => {});
    await written;
    this.rows += length;
    return length;
  }

  /** Afterwards no row can reach the transaction, which may be rolling back. */
  async close(): Promise<void> {
    this.#abort.abort(canceled());
    await this.#writing;
  }
}
