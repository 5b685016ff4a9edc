import { LRUCache } from 'lru-cache';
import type { ClientStatement } from '../session/index.ts';
import type { Watcher } from './backend.ts';
import { type Statement, StatementWatcher } from './statement.ts';
import { ObjectKind } from './wire/index.ts';

/**
 * PostgreSQL drops portals at the end of a transaction without saying so, so only the most recent portals are
 * remembered.
 */
const KEPT_PORTALS = 100;

/**
 * Stands for a statement or portal that was created by SQL's PREPARE or DECLARE, whose text the front has not recorded.
 */
export const UNKNOWN_STATEMENT: Statement = {
  written: '',
  sql: '',
  bytes: Buffer.alloc(0),
  parameterTypes: [],
  originalPosition: undefined,
};

export interface Portal {
  readonly statement: Statement;
  readonly run: ClientStatement;
}

/** Maps the names of a client's prepared statements and portals to their SQL. */
export class NamedStatements {
  readonly #statements = new Map<string, Statement>();
  readonly #portals = new LRUCache<string, Portal>({ max: KEPT_PORTALS });

  /**
   * Records a prepared statement. Returns the watcher for the Parse message, which undoes the record if the Parse
   * fails.
   */
  parse(name: string, statement: Statement): Watcher {
    // The bytes are copied, so that a long-lived statement does not keep the whole network buffer in memory.
    const kept = { ...statement, bytes: Buffer.from(statement.bytes) };
    const watcher = new StatementWatcher(statement);
    const previous = this.#statements.get(name);
    const end = (): void => {
      if ((watcher.answered && !watcher.errorCode) || this.#statements.get(name) !== kept) return;
      if (previous === undefined) this.#statements.delete(name);
      else this.#statements.set(name, previous);
    };
    this.#statements.set(name, kept);
    return { reply: (reply) => watcher.reply(reply), end };
  }

  statement(name: string): Statement {
    return this.#statements.get(name) ?? UNKNOWN_STATEMENT;
  }

  bind(name: string, portal: Portal): void {
    this.#portals.set(name, portal);
  }

  portal(name: string): Portal | undefined {
    return this.#portals.get(name);
  }

  close({ kind, name }: { readonly kind: string; readonly name: string }): void {
    (kind === ObjectKind.statement ? this.#statements : this.#portals).delete(name);
  }
}
