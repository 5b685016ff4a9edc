import type { Watcher } from './backend.ts';
import { type Statement, StatementWatcher } from './statement.ts';

/** Portals end with their transactions, unannounced, so only the latest are remembered. */
const KEPT_PORTALS = 100;

/** One that SQL's PREPARE or DECLARE made. */
const UNKNOWN: Statement = {
  written: '',
  sql: '',
  bytes: Buffer.alloc(0),
  parameterTypes: [],
  originalPosition: undefined,
};

/** What the names of a client's prepared statements and portals stand for. */
export class NamedStatements {
  readonly #statements = new Map<string, Statement>();
  readonly #portals = new Map<string, Statement>();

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

  bind(names: { readonly portal: string; readonly statement: string }): Statement {
    const statement = this.#statements.get(names.statement) ?? UNKNOWN;
    this.#portals.delete(names.portal);
    this.#portals.set(names.portal, statement);
    if (this.#portals.size > KEPT_PORTALS) this.#portals.delete(this.#portals.keys().next().value as string);
    return statement;
  }

  inPortal(name: string): Statement {
    return this.#portals.get(name) ?? UNKNOWN;
  }

  close({ kind, name }: { readonly kind: string; readonly name: string }): void {
    (kind === 'S' ? this.#statements : this.#portals).delete(name);
  }
}
