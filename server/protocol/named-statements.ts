import { LRUCache } from 'lru-cache';
import type { ClientStatement } from '../session/index.ts';
import type { Watcher } from './backend.ts';
import { type Statement, StatementWatcher } from './statement.ts';
import { ObjectKind } from './wire/index.ts';

/** Portals end with their transactions, unannounced, so only the latest are remembered. */
const KEPT_PORTALS = 100;

/** One that SQL's PREPARE or DECLARE made. */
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

/** What the names of a client's prepared statements and portals stand for. */
export class NamedStatements {
  readonly #statements = new Map<string, Statement>();
  readonly #portals = new LRUCache<string, Portal>({ max: KEPT_PORTALS });

  /** Gives the watcher for its Parse, which takes the name back if that fails. */
  parse(name: string, statement: Statement): Watcher {
    // A copy, so that a lasting statement does not hold on to all that came with it.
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
