import type { ClientTransaction, Session } from '../session/index.ts';
import type { Services } from './services.ts';
import { SnapshotScopes } from './snapshot-scopes.ts';
import { Markers } from './write/markers.ts';
import { TransactionWrites } from './write/transaction-writes.ts';

const byTransaction = new WeakMap<ClientTransaction, SharedTransaction>();

/**
 * What all of postgres_fdw's connections share within one transaction of a client. postgres_fdw opens a connection for each
 * user mapping, so it reaches one server over several if the role changes, or if another session replaces a mapping.
 */
export class SharedTransaction {
  readonly client: ClientTransaction;
  readonly markers = new Markers();
  readonly scopes: SnapshotScopes;
  readonly #writes = new Map<string, TransactionWrites>();

  static of(transaction: ClientTransaction): SharedTransaction {
    const shared = byTransaction.get(transaction) ?? new SharedTransaction(transaction);
    byTransaction.set(transaction, shared);
    return shared;
  }

  private constructor(transaction: ClientTransaction) {
    this.client = transaction;
    this.scopes = new SnapshotScopes(transaction);
  }

  writesTo(server: string, services: Services, session: Session): TransactionWrites {
    const writes = this.#writes.get(server) ?? new TransactionWrites(services, session, this.markers);
    this.#writes.set(server, writes);
    return writes;
  }
}
