import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Connector, Context, PendingWrite } from '../../../connectors/contract/index.ts';
import type { ClientStatement, Session } from '../../session/index.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import type { Sources } from '../mapping/sources.ts';
import type { Result } from '../output/rows.ts';
import type { Services } from '../services.ts';
import { DirectCopyWriter } from './direct-copy.ts';
import { readInsert } from './insert-statement.ts';
import { cursorNumber, type Markers, type WriteLog } from './markers.ts';
import { Overlay } from './overlay.ts';
import { RunningInsert } from './running-insert.ts';
import { type Piece, runsOf, Staging } from './staging.ts';
import { WritableTable } from './writable-table.ts';

/** An INSERT that postgres_fdw has prepared. One statement of the client may prepare several in turn. */
export interface PreparedInsert {
  /** Writes the rows of one Execute message, whose parameters are the rows' values as text. */
  execute(
    parameters: readonly (Buffer | null)[],
    context: Context,
  ): Promise<{ readonly rowCount: number; readonly returning?: Result }>;
  /** Called at DEALLOCATE, which postgres_fdw sends when the INSERT has finished or is about to be prepared again. */
  end(): void;
}

/**
 * Holds a transaction's uncommitted writes to one server. Savepoint level 1 is outside any savepoint. Each of postgres_fdw's
 * connections to the server reports the same commit, release or rollback, and a repeated report changes nothing.
 */
export class TransactionWrites implements WriteLog {
  readonly #services: Services;
  readonly #markers: Markers;
  readonly #session: Session;
  /** The tables that this transaction has opened for writing, keyed by login and descriptor. */
  readonly #tables = new Map<string, WritableTable>();
  /** The INSERTs that postgres_fdw has prepared and not yet deallocated. */
  readonly #running = new Set<RunningInsert>();
  /** The INSERT that was deallocated last, with the SQL by which postgres_fdw had prepared it. */
  #deallocated: { readonly insert: RunningInsert; readonly sql: string } | undefined;
  /**
   * For each cursor, the number of uncommitted rows that it sees. postgres_fdw rescans by declaring the same cursor
   * again, and the rescan must see the same rows.
   */
  readonly #snapshots = new Map<string, number>();
  #staging: Staging;
  #direct: DirectCopyWriter | undefined;

  constructor(services: Services, session: Session, markers: Markers) {
    this.#services = services;
    this.#markers = markers;
    markers.track(this);
    this.#session = session;
    this.#staging = new Staging(services.writeLimit);
  }

  get position(): number {
    return this.#staging.rowCount;
  }

  async prepare(
    sources: Sources,
    sql: string,
    statement: ClientStatement | undefined,
    level: () => number,
    context: Context,
  ): Promise<PreparedInsert> {
    if (this.#services.readOnly) {
      throw new SqlError(SqlState.readOnlySqlTransaction, 'cannot write to a source: the gateway is read-only', {
        hint: 'It was started with --read-only.',
      });
    }
    const insert = readInsert(sql);
    const { loginKey } = sources;
    const table =
      this.#tables.get(loginKey + insert.table) ??
      (await WritableTable.open(
        await sources.open(insert.table, context),
        insert.columns,
        loginKey,
        this.#services.evaluator,
        context,
      ));
    this.#tables.set(loginKey + insert.table, table);
    const returning = insert.returning && table.returning(insert.returning);
    const running =
      this.#continuedInsert(table, statement, sql) ?? new RunningInsert(table, this.#staging, statement, level());
    this.#deallocated = undefined;
    this.#running.add(running);
    return {
      execute: async (parameters, context) => {
        const rowCount = parameters.length / table.columns.length;
        if (rowCount > 1) this.#markers.noteBatch(table.mapped.descriptor.name, statement, context.warn);
        const duplicates = await this.#duplicatesAmong(rowCount, running, level(), context);
        if (duplicates === rowCount) return { rowCount, returning: undefined };
        const builders = table.build(
          duplicates === 0 ? parameters : parameters.slice(duplicates * table.columns.length),
        );
        const taken = await running.write(builders, rowCount - duplicates, level(), context);
        return { rowCount, returning: returning?.(taken) };
      },
      end: () => {
        if (this.#running.delete(running)) this.#deallocated = { insert: running, sql };
      },
    };
  }

  /**
   * Returns the table as a cursor of this transaction must see it, including the uncommitted rows of earlier
   * statements.
   */
  overlay(mapped: MappedTable, cursor: string, context: Context): MappedTable {
    const staging = this.#staging;
    const visible = this.#snapshots.get(cursor) ?? this.#rowsVisibleTo(mapped, cursor, context);
    this.#snapshots.set(cursor, visible);
    if (visible === 0) return mapped;
    const { identity } = mapped.table;
    const all = staging.pieces(0, visible);
    if (all.some(({ target }) => target.identity !== identity && mapped.table.mayShow?.(target))) {
      context.warn({
        message: `table "${mapped.descriptor.name}" may lack rows that this transaction wrote through another table`,
        detail: 'Until COMMIT, rows show only in tables with the same path and form as the one that took them.',
      });
    }
    const pieces = all.filter(({ target }) => target.identity === identity);
    if (pieces.length === 0) return mapped;
    return mapped.over(new Overlay(mapped.table, { pieces, read: (some) => staging.read(some, 0, visible) }));
  }

  /** Releases a savepoint: rows that were written at this level or deeper now belong to the enclosing level. */
  release(level: number): void {
    this.#staging.release(level);
  }

  /** Discards the rows that were written at this savepoint level or deeper. Level 1 ends the transaction. */
  async rollBack(level: number): Promise<void> {
    await this.#endDirect();
    const staging = this.#staging;
    // Tables are opened afresh after a rollback, because a write target may keep state about the rows that it has
    // checked.
    this.#tables.clear();
    this.#deallocated = undefined;
    for (const insert of this.#running) if (insert.level >= level && this.#running.delete(insert)) insert.abandon();
    if (level > 1) {
      await staging.rollBack(level);
      for (const [cursor, rows] of this.#snapshots) if (rows > staging.rowCount) this.#snapshots.delete(cursor);
      return;
    }
    this.#snapshots.clear();
    this.#staging = new Staging(this.#services.writeLimit);
    await staging.close();
  }

  /** Hands the uncommitted rows to the connector. The transaction ends whether or not the connector succeeds. */
  async commit(connector: Connector, context: Context): Promise<void> {
    try {
      // A connector commits with one login, so rows that were written under different user mappings go in turn.
      for (const ofLogin of runsOf(this.#staging.pieces(), ([first], piece) => first.login === piece.login)) {
        const runs = runsOf(ofLogin, ([first], piece) => first.target === piece.target);
        await connector.commit(
          runs.map((pieces) => pendingWrite(this.#staging, pieces)),
          context,
        );
      }
    } finally {
      await this.rollBack(1);
    }
  }

  /**
   * Starts a direct COPY if the front offers one. Returns how many of the next `rows` from PostgreSQL were written
   * directly.
   */
  async #duplicatesAmong(rows: number, insert: RunningInsert, level: number, context: Context): Promise<number> {
    const copy = insert.statement?.directCopy;
    if (copy === undefined) return 0;
    if (this.#direct?.copy !== copy) {
      await this.#endDirect();
      const direct = new DirectCopyWriter(copy, insert, level, context);
      this.#direct = direct;
      await copy.open((values) => direct.write(values));
    }
    return copy.takeDuplicates(rows);
  }

  async #endDirect(): Promise<void> {
    const direct = this.#direct;
    if (direct === undefined) return;
    this.#direct = undefined;
    await direct.close();
    this.#services.log.debug('direct copy', { client: this.#session.id, rows: direct.rows });
  }

  /**
   * Returns the INSERT that a PREPARE continues, if any. postgres_fdw deallocates an INSERT and at once prepares it again
   * with a different VALUES list for its last rows. It never prepares the same SQL twice for one INSERT, so the same SQL
   * means that a procedure or trigger has begun another INSERT within the client's statement.
   */
  #continuedInsert(
    table: WritableTable,
    statement: ClientStatement | undefined,
    sql: string,
  ): RunningInsert | undefined {
    const last = this.#deallocated;
    return last?.insert.table === table && last.insert.statement === statement && last.sql !== sql
      ? last.insert
      : undefined;
  }

  /** Returns how many of the transaction's rows, counted from the first, a new scan of this table may see. */
  #rowsVisibleTo({ descriptor }: MappedTable, cursor: string, context: Context): number {
    let visible = this.#markers.visibleTo(cursorNumber(cursor), descriptor.name, this, context.warn);
    // An INSERT without a marker calls no function that reads a foreign table, so any scan during it is its own.
    for (const insert of this.#running) {
      if (!this.#markers.covers(insert.statement)) visible = Math.min(visible, insert.start);
    }
    return visible;
  }
}

function pendingWrite(staging: Staging, pieces: readonly Piece[]): PendingWrite {
  return {
    kind: 'insert',
    target: pieces[0].target,
    rowCount: pieces.reduce((sum, piece) => sum + piece.length, 0),
    async *batches() {
      for await (const { length, vectors } of staging.read(pieces)) yield { length, vectors: vectors.slice(0, -1) };
    },
  };
}
