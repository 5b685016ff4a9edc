import type { IsolationLevel } from '../../connectors/contract/index.ts';
import type { Backend } from './backend.ts';
import type { SideQueries } from './side-queries.ts';

const MAY_CHANGE_LEVEL = /isolation|\b(reset|discard)\s+all\b|set_config\s*\(\s*\$/i;
const MAY_END_TRANSACTION = /\b(commit|end|rollback|abort)\b/i;

/**
 * Tracks the session's isolation level. PostgreSQL does not report changes to the level, and postgres_fdw opens its remote
 * transaction as REPEATABLE READ for READ COMMITTED too. So the front asks, after any statement that may have changed it.
 */
export class IsolationSetting {
  readonly #postgres: Backend;
  readonly #side: SideQueries;
  #level: IsolationLevel = 'read committed';
  #mayHaveChanged = true;
  /** True if the level was read inside a transaction, after which the session returns to its default level. */
  #readInTransaction = false;

  constructor(postgres: Backend, side: SideQueries) {
    this.#postgres = postgres;
    this.#side = side;
  }

  get level(): IsolationLevel {
    return this.#level;
  }

  get stale(): boolean {
    return this.#mayHaveChanged || (this.#readInTransaction && !this.#postgres.inTransactionBlock);
  }

  /** Takes note of a statement that is about to run. */
  notice(sql: string): void {
    this.#mayHaveChanged ||= MAY_CHANGE_LEVEL.test(sql) || (this.#readInTransaction && MAY_END_TRANSACTION.test(sql));
  }

  async refresh(): Promise<void> {
    // SHOW takes no snapshot, so the client can still run SET TRANSACTION afterwards.
    const rows = await this.#side.query('SHOW transaction_isolation');
    if (rows === undefined) return;
    const [[level]] = rows;
    this.#level = level === 'repeatable read' || level === 'serializable' ? level : 'read committed';
    this.#mayHaveChanged = false;
    this.#readInTransaction = this.#postgres.inTransactionBlock || this.#postgres.unsynced;
  }
}
