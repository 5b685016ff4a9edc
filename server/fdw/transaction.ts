import { assignRole, errorForLog, messageOf, SqlError, SqlState } from '../../columnar/index.ts';
import type { Connector, Context, IsolationLevel, Participant } from '../../connectors/contract/index.ts';
import type { ClientStatement, ClientTransaction, CommitCheck, Session } from '../session/index.ts';
import { commitCheck } from './commit-check.ts';
import { Cursor } from './cursor.ts';
import { unreadable } from './fragment/tokens.ts';
import type { Sources } from './mapping/sources.ts';
import type { Services } from './services.ts';
import { SharedTransaction } from './shared-transaction.ts';
import { cursorNumber, type MarkerNote } from './write/markers.ts';
import type { TransactionWrites } from './write/transaction-writes.ts';

/**
 * The remote transaction of one postgres_fdw connection: its cursors, writes and participants. Each is tagged with a
 * savepoint level, where 1 is the transaction itself and 0 means that no transaction is open.
 */
export class Transaction {
  level = 0;
  readonly #sources: Sources;
  readonly #services: Services;
  readonly #session: Session;
  readonly #cursors = new Map<string, Cursor>();
  #participants: { level: number; readonly participant: Participant }[] = [];
  /** For each consuming table, the name of the cursor that read it last. */
  readonly #consumers = new Map<string, string>();
  /** The client's transaction that this remote transaction is part of. Undefined between transactions. */
  #shared: SharedTransaction | undefined;
  #writes: TransactionWrites | undefined;

  constructor(services: Services, sources: Sources, session: Session) {
    this.#services = services;
    this.#session = session;
    this.#sources = sources;
  }

  /** The client's uncommitted writes to this connection's server. */
  get writes(): TransactionWrites {
    if (this.#writes === undefined) throw unreadable();
    return this.#writes;
  }

  async begin(isolation: IsolationLevel): Promise<void> {
    this.#shared = SharedTransaction.of(await this.#session.joinTransaction(isolation));
    this.#writes = this.#shared.writesTo(this.#sources.serverName, this.#services, this.#session);
    this.level = 1;
  }

  /** Builds the context in which a connector works for a statement of this transaction. */
  contextFor(statement: ClientStatement | undefined, signal: AbortSignal): Context {
    assignRole(signal, this.#session.role);
    return { signal, statement, transaction: this.#shared?.client, warn: (warning) => this.#session.warn(warning) };
  }

  declare(name: string, statement: ClientStatement | undefined): Cursor {
    this.close(name);
    const snapshot = this.#shared?.scopes.enter(name, statement);
    const contextFor = (signal: AbortSignal): Context => ({ ...this.contextFor(statement, signal), snapshot });
    const cursor = new Cursor(this.#services, this.#session, statement, contextFor, this.level, (participant) => {
      if (this.level > 0) this.#participants.push({ level: cursor.level, participant });
      else void this.#undo(participant);
    });
    this.#cursors.set(name, cursor);
    return cursor;
  }

  mark(note: MarkerNote, cursor: string, statement: ClientStatement | undefined): void {
    this.#shared?.markers.add(note, cursorNumber(cursor), statement, this.level);
  }

  /**
   * Refuses a second scan of a consuming table within one statement. postgres_fdw rescans by declaring a cursor again,
   * and closes cursors only when their statement ends, so an earlier cursor that is still open belongs to the same
   * statement.
   */
  markConsuming(name: string, table: string, noun: string): void {
    const earlier = this.#consumers.get(table);
    if (earlier !== undefined && this.#cursors.has(earlier)) {
      throw new SqlError(SqlState.featureNotSupported, `cannot read a ${noun} twice in one statement`, {
        detail: 'The second scan, as for a subquery or the other side of a join, would get other rows.',
        hint: `Read the ${noun} in WITH name AS MATERIALIZED (…), and use that.`,
      });
    }
    this.#consumers.set(table, name);
  }

  cursor(name: string): Cursor {
    const cursor = this.#cursors.get(name);
    if (cursor === undefined) throw new SqlError(SqlState.invalidCursorName, `cursor "${name}" does not exist`);
    return cursor;
  }

  close(name: string, state: 'stopped' | 'canceled' = 'stopped'): void {
    this.#cursors.get(name)?.close(state);
    if (this.#cursors.delete(name)) this.#shared?.scopes.leave(name);
  }

  /**
   * Handles CLOSE. The front predicts from a statement's text that all rows will be used, but a view or function can
   * hide a LIMIT. The statement then fails here, so that no consumed row is lost.
   */
  finish(name: string): void {
    const cursor = this.#cursors.get(name);
    if (cursor?.mayHaveDroppedRows) {
      throw new SqlError(
        SqlState.featureNotSupported,
        `cannot stop reading a ${cursor.noun} midway in this statement`,
        {
          hint: 'Write the LIMIT in the statement itself.',
        },
      );
    }
    this.close(name);
  }

  release(level: number): void {
    this.level = level - 1;
    for (const held of [...this.#cursors.values(), ...this.#participants])
      held.level = Math.min(held.level, this.level);
    this.#writes?.release(level);
    this.#shared?.markers.release(level);
  }

  async rollBack(level: number): Promise<void> {
    for (const [name, cursor] of this.#cursors) if (cursor.level >= level) this.close(name, 'canceled');
    const undone = this.#participants.filter((held) => held.level >= level).reverse();
    this.#participants = this.#participants.filter((held) => held.level < level);
    const writes = this.#writes;
    this.#shared?.markers.rollBack(level);
    const ended = level === 1 ? this.#end() : undefined;
    for (const { participant } of undone) await this.#undo(participant);
    await writes?.rollBack(level);
    await ended?.end('rolled back');
  }

  async commit(context: Context): Promise<void> {
    for (const name of this.#cursors.keys()) this.close(name);
    const { connector } = this.#sources;
    let changesSource = false;
    const commit: Connector['commit'] = (changes, committing) => {
      changesSource ||= changes.length > 0;
      return connector.commit(changes, committing);
    };
    let check: CommitCheck | undefined;
    try {
      if (this.#participants.length > 0)
        check = await commitCheck(this.#services.evaluator, this.#session.backendPid, context.signal);
      await this.#writes?.commit({ ...connector, commit }, context);
    } catch (error) {
      await this.rollBack(1);
      throw error;
    }
    const transaction = this.#end();
    transaction?.beginCommit(changesSource, check);
    for (const { participant } of this.#participants.splice(0)) {
      transaction?.onEnd((outcome) => (outcome === 'committed' ? this.#confirm(participant) : this.#undo(participant)));
    }
  }

  /** Leaves the client's transaction, and returns that transaction. */
  #end(): ClientTransaction | undefined {
    const transaction = this.#shared?.client;
    this.#shared = undefined;
    this.#writes = undefined;
    this.level = 0;
    this.#consumers.clear();
    return transaction;
  }

  async #confirm(participant: Participant): Promise<void> {
    await participant.commit().catch((error) => {
      this.#services.log.warn('could not commit the offsets of a subscription', {
        client: this.#session.id,
        error: errorForLog(error),
      });
      const detail = 'The transaction is committed, and the same rows may be delivered again.';
      this.#session.warn({ message: `could not commit the offsets of a subscription: ${messageOf(error)}`, detail });
    });
  }

  #undo(participant: Participant): Promise<void> {
    return participant
      .rollback()
      .catch((error) => this.#services.log.warn('rollback failed', { error: errorForLog(error) }));
  }
}
