/** Decides which scans of a transaction must see the same state of a source. */
import type { SnapshotScope } from '../../connectors/contract/index.ts';
import type { ClientStatement, ClientTransaction } from '../session/index.ts';

class Scope implements SnapshotScope {
  readonly statement: ClientStatement | undefined;
  /** The open cursors that share this snapshot of the source. */
  readonly cursors = new Set<string>();
  #listeners: (() => void)[] | undefined = [];

  constructor(statement: ClientStatement | undefined) {
    this.statement = statement;
  }

  onEnd(listener: () => void): void {
    if (this.#listeners === undefined) listener();
    else this.#listeners.push(listener);
  }

  end(): void {
    const listeners = this.#listeners ?? [];
    this.#listeners = undefined;
    for (const listener of listeners) listener();
  }
}

export class SnapshotScopes {
  readonly #wholeTransaction: boolean;
  /**
   * The snapshot scope (the scans that see one state of the source) of each cursor, by the cursor's name. A rescan uses
   * the same scope again. An entry stays until its scope ends.
   */
  readonly #byCursor = new Map<string, Scope>();
  /**
   * For each running or suspended statement, the snapshot scope (the scans that see one state of the source) that the
   * statement's new cursors join.
   */
  readonly #current = new Map<ClientStatement | undefined, Scope>();

  constructor(transaction: ClientTransaction) {
    this.#wholeTransaction = transaction.isolation !== 'read committed';
    transaction.onEnd(() => {
      for (const scope of [...this.#current.values(), ...this.#byCursor.values()]) scope.end();
    });
  }

  enter(cursor: string, statement: ClientStatement | undefined): SnapshotScope {
    if (this.#wholeTransaction) return this.#scopeOf(undefined);
    const scope = this.#byCursor.get(cursor) ?? this.#scopeOf(statement);
    this.#byCursor.set(cursor, scope);
    scope.cursors.add(cursor);
    return scope;
  }

  leave(cursor: string): void {
    const scope = this.#byCursor.get(cursor);
    scope?.cursors.delete(cursor);
    if (scope !== undefined) this.#endIfUnused(scope);
  }

  #scopeOf(statement: ClientStatement | undefined): Scope {
    const last = this.#current.get(statement);
    // Each statement inside a DO block or procedure has a snapshot of its own. postgres_fdw closes a statement's cursors at
    // its end, so a new cursor belongs to another statement if none is open.
    if (last !== undefined && !(statement?.text.isProcedural() && last.cursors.size === 0)) return last;
    const scope = new Scope(statement);
    this.#current.set(statement, scope);
    if (last !== undefined) this.#endIfUnused(last);
    else statement?.onEnd(() => this.#retire(statement));
    return scope;
  }

  #retire(statement: ClientStatement): void {
    const scope = this.#current.get(statement);
    this.#current.delete(statement);
    if (scope !== undefined) this.#endIfUnused(scope);
  }

  /**
   * Ends a shared snapshot once nothing uses it. The snapshot can outlive its statement, because a cursor from SQL's
   * DECLARE keeps its scan open for later FETCH statements.
   */
  #endIfUnused(scope: Scope): void {
    if (scope.cursors.size > 0 || this.#current.get(scope.statement) === scope) return;
    for (const [cursor, other] of this.#byCursor) if (other === scope) this.#byCursor.delete(cursor);
    scope.end();
  }
}
