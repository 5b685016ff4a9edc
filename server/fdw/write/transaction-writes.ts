import type { Connector, Context } from '../../../connectors/contract/index.ts';
import type { ClientStatement, Session } from '../../session/index.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import type { Sources } from '../mapping/sources.ts';
import type { Result } from '../output/rows.ts';
import type { Services } from '../services.ts';
import { ChangeLog } from './change-log.ts';
import { Conflicts } from './conflicts.ts';
import { DirectCopyWriter } from './direct-copy.ts';
import { type InsertStatement, readInsert } from './insert-statement.ts';
import { checkConflictTarget } from './key-check.ts';
import { cursorNumber, type Markers } from './markers.ts';
import { RunningInsert } from './running-insert.ts';
import { WritableTable } from './writable-table.ts';

/** An INSERT, UPDATE or DELETE that postgres_fdw has prepared. One statement of the client may prepare several in turn. */
export interface PreparedWrite {
  /** Writes the rows of one Execute message, whose parameters are the rows' values as text. */
  execute(
    parameters: readonly (Buffer | null)[],
    context: Context,
  ): Promise<{ readonly rowCount: number; readonly returning?: Result }>;
  /** Called at DEALLOCATE, which postgres_fdw sends when the statement has finished or is about to be prepared again. */
  end(): void | Promise<void>;
}

/**
 * Holds a transaction's uncommitted writes to one server. Savepoint level 1 is outside any savepoint. Each of postgres_fdw's
 * connections to the server reports the same commit, release or rollback, and a repeated report changes nothing.
 */
export class TransactionWrites {
  readonly log: ChangeLog;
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
  #direct: DirectCopyWriter | undefined;

  constructor(services: Services, session: Session, markers: Markers) {
    this.#services = services;
    this.#markers = markers;
    this.#session = session;
    this.log = new ChangeLog(services, markers, session.id);
  }

  async prepare(
    sources: Sources,
    sql: string,
    statement: ClientStatement | undefined,
    level: () => number,
    context: Context,
  ): Promise<PreparedWrite> {
    await this.log.beginWrite();
    const insert = readInsert(sql);
    const { loginKey } = sources;
    const known = this.#tables.get(loginKey + insert.table);
    const table =
      known ??
      (await WritableTable.open(
        await sources.open(insert.table, context),
        insert.columns,
        loginKey,
        this.#services.evaluator,
        context,
      ));
    this.#tables.set(loginKey + insert.table, table);
    const returning =
      insert.returning && table.returning(insert.returning, (rows) => this.log.stashOf(statement).skip(rows));
    const running =
      this.#continuedInsert(table, statement, sql, insert) ??
      new RunningInsert(table, this.log.staging, statement, level());
    if (running.keyCheck === undefined && (insert.skipsConflicts || table.mapped.descriptor.key !== undefined)) {
      // If an earlier statement opened the table, it is opened again to check the INSERT's keys. The table as opened
      // then would not show the rows that other clients have committed since.
      this.#checkKeys(running, insert, async (now) =>
        known || (now.changing && table.mapped.table.hasPartialSchema) ? sources.open(insert.table, now) : table.mapped,
      );
    }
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
        return { rowCount: duplicates + taken.given.length, returning: returning?.(taken) };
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
  async overlay(mapped: MappedTable, cursor: string, context: Context): Promise<MappedTable> {
    await this.log.settle();
    const visible = this.#snapshots.get(cursor) ?? this.#rowsVisibleTo(mapped, cursor, context);
    this.#snapshots.set(cursor, visible);
    return this.log.withChanges(mapped, visible, context);
  }

  /** Releases a savepoint: rows that were written at this level or deeper now belong to the enclosing level. */
  release(level: number): void {
    this.log.staging.release(level);
  }

  /** Discards the rows that were written at this savepoint level or deeper. Level 1 ends the transaction. */
  async rollBack(level: number): Promise<void> {
    await this.#endDirect();
    // Tables are opened afresh after a rollback, because a write target may keep state about the rows that it has
    // checked.
    this.#tables.clear();
    this.#deallocated = undefined;
    for (const insert of this.#running) if (insert.level >= level && this.#running.delete(insert)) insert.abandon();
    await this.log.rollBack(level);
    for (const [cursor, rows] of this.#snapshots) if (rows > this.log.position) this.#snapshots.delete(cursor);
  }

  /** Hands the uncommitted rows to the connector. The transaction ends whether or not the connector succeeds. */
  async commit(connector: Connector, context: Context): Promise<void> {
    try {
      for (const changes of this.log.changesByLogin()) await connector.commit(changes, context);
    } finally {
      await this.rollBack(1);
    }
  }

  #checkKeys(
    running: RunningInsert,
    { table, skipsConflicts }: InsertStatement,
    open: (context: Context) => Promise<MappedTable>,
  ): void {
    const { statement } = running;
    const targets = skipsConflicts ? (statement?.text.conflictTargets() ?? []) : [];
    for (const target of targets)
      if (target.table === running.table.mapped.descriptor.name) checkConflictTarget(running.table, target);
    const updates = skipsConflicts && (statement?.text.mayUpdateOnConflict() ?? false);
    const conflicts = new Conflicts(
      this.log.finder((now) => open({ ...now, changing: updates })),
      updates ? this.log.stashOf(statement) : undefined,
    );
    if (updates) this.log.conflictsOf(statement).set(table, conflicts);
    running.keyCheck = { conflicts, skips: skipsConflicts };
  }

  /**
   * Starts a direct COPY if the front offers one. Some rows of such a COPY arrive twice, from the front and through
   * PostgreSQL. Returns how many of the next `rows` rows from PostgreSQL are such duplicates, which must be skipped.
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
    { skipsConflicts }: InsertStatement,
  ): RunningInsert | undefined {
    const last = this.#deallocated;
    if ((last?.insert.keyCheck?.skips ?? false) !== skipsConflicts) return undefined;
    return last?.insert.table === table && last.insert.statement === statement && last.sql !== sql
      ? last.insert
      : undefined;
  }

  /** Returns how many of the transaction's rows, counted from the first, a new scan of this table may see. */
  #rowsVisibleTo({ descriptor }: MappedTable, cursor: string, context: Context): number {
    let visible = this.#markers.visibleTo(cursorNumber(cursor), descriptor.name, this.log, context.warn);
    // An INSERT without a write marker calls no function that reads a foreign table. Any scan during it is therefore
    // the INSERT's own, and must not see its rows.
    for (const insert of this.#running) {
      if (!this.#markers.covers(insert.statement)) visible = Math.min(visible, insert.start);
    }
    return visible;
  }
}
