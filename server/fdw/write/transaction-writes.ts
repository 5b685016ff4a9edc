import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Context, PendingWrite } from '../../../connectors/contract/index.ts';
import type { ClientRecord } from '../../session/index.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import type { Sources } from '../mapping/sources.ts';
import type { Result } from '../output/rows.ts';
import type { Services } from '../services.ts';
import { DirectWrites } from './direct-writes.ts';
import { readInsert } from './insert-statement.ts';
import { Overlay } from './overlay.ts';
import { type Piece, runsOf, Staging } from './staging.ts';
import { Statement } from './statement.ts';
import { WritableTable } from './writable-table.ts';

/** An INSERT that postgres_fdw has prepared. One of the client's statements may prepare several, one after another. */
export interface PreparedInsert {
  /** Takes the rows of one Execute, as text. */
  execute(
    parameters: readonly (Buffer | null)[],
    context: Context,
  ): Promise<{ readonly rowCount: number; readonly returning?: Result }>;
  /** Called at DEALLOCATE, which still belongs to the client's statement: an error here fails it. */
  end(context: Context): Promise<void>;
}

/** The writes of one connection from postgres_fdw, transaction after transaction. Level 1 is outside any savepoint. */
export class TransactionWrites {
  readonly #services: Services;
  readonly #sources: Sources;
  readonly #client: ClientRecord;
  /** By descriptor. */
  readonly #tables = new Map<string, WritableTable>();
  readonly #lastStatements = new Map<WritableTable, Statement>();
  /** How many rows each cursor sees. postgres_fdw starts a scan again by declaring its cursor again. */
  readonly #snapshots = new Map<string, number>();
  #staging: Staging;
  #direct: DirectWrites | undefined;

  constructor(services: Services, sources: Sources, client: ClientRecord) {
    this.#services = services;
    this.#sources = sources;
    this.#client = client;
    this.#staging = new Staging(services.writeLimit);
  }

  async prepare(sql: string, level: () => number, context: Context): Promise<PreparedInsert> {
    if (this.#services.readOnly) {
      throw new SqlError(SqlState.readOnlySqlTransaction, 'cannot write to a source: the gateway is read-only', {
        hint: 'It was started with --read-only.',
      });
    }
    const insert = readInsert(sql);
    const table =
      this.#tables.get(insert.table) ??
      (await WritableTable.open(await this.#sources.open(insert.table, context), insert.columns, context));
    this.#tables.set(insert.table, table);
    const returning = insert.returning && table.returning(insert.returning);
    let statement: Statement | undefined;
    return {
      execute: async (parameters, context) => {
        const rowCount = parameters.length / table.columns.length;
        statement ??= this.#statementFor(table, rowCount);
        const echoes = await this.#echoesAmong(rowCount, statement, level());
        if (echoes === rowCount) return { rowCount, returning: undefined };
        const builders = table.build(echoes === 0 ? parameters : parameters.slice(echoes * table.columns.length));
        const taken = await statement.write(builders, rowCount - echoes, level(), context);
        return { rowCount, returning: returning?.(taken) };
      },
      end: async () => {
        if (statement !== undefined) statement.open = false;
      },
    };
  }

  /** The table as a cursor of this transaction sees it: with the rows of earlier statements. */
  async overlay(mapped: MappedTable, cursor: string, context: Context): Promise<MappedTable> {
    const staging = this.#staging;
    const running = [...this.#lastStatements.values()].filter((statement) => statement.midway);
    const visible = this.#snapshots.get(cursor) ?? Math.min(staging.rowCount, ...running.map(({ start }) => start));
    this.#snapshots.set(cursor, visible);
    if (visible === 0) return mapped;
    const identity = await this.#identityOf(mapped, context);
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

  /** What was written at this level or deeper now belongs to the level above. */
  release(level: number): void {
    this.#staging.release(level);
  }

  /** Forgets what was written at this level or deeper. Level 1 ends the transaction. */
  async rollBack(level: number): Promise<void> {
    await this.#endDirect();
    const staging = this.#staging;
    // A target may remember things of the rows that it has checked.
    this.#tables.clear();
    this.#lastStatements.clear();
    if (level > 1) {
      await staging.rollBack(level);
      for (const [cursor, rows] of this.#snapshots) if (rows > staging.rowCount) this.#snapshots.delete(cursor);
      return;
    }
    this.#snapshots.clear();
    this.#staging = new Staging(this.#services.writeLimit);
    await staging.close();
  }

  /** Ends the transaction, also if it throws. */
  async commit(context: Context): Promise<void> {
    try {
      const runs = runsOf(this.#staging.pieces(), ([first], piece) => first.target === piece.target);
      const writes = runs.map((pieces) => pendingWrite(this.#staging, pieces));
      if (writes.length > 0) await this.#sources.connector.commit(writes, context);
    } finally {
      await this.rollBack(1);
    }
  }

  /** How many of the next rows from PostgreSQL have come straight from the front already. */
  async #echoesAmong(rows: number, statement: Statement, level: number): Promise<number> {
    const { intake } = this.#client;
    if (intake === undefined) return 0;
    if (this.#direct?.intake !== intake) {
      await this.#endDirect();
      const direct = new DirectWrites(intake, statement, level, this.#client);
      this.#direct = direct;
      await intake.open((cells) => direct.write(cells));
    }
    const echoes = Math.min(rows, intake.echoes);
    intake.echoes -= echoes;
    return echoes;
  }

  async #endDirect(): Promise<void> {
    const direct = this.#direct;
    if (direct === undefined) return;
    this.#direct = undefined;
    await direct.close();
    this.#services.log.debug('direct copy', { client: this.#client.id, rows: direct.rows });
  }

  #statementFor(table: WritableTable, batchRows: number): Statement {
    const { requests } = this.#client;
    const last = this.#lastStatements.get(table);
    const statement = last?.goesOnWith(batchRows, requests) ? last : new Statement(table, this.#staging, requests);
    statement.open = true;
    statement.batchRows = batchRows;
    this.#lastStatements.set(table, statement);
    return statement;
  }

  /** Undefined for a table that takes no rows, such as a glob or a source's own query. */
  async #identityOf({ table, descriptor }: MappedTable, context: Context): Promise<string | undefined> {
    const key = table.schema.columns.filter(({ category }) => category === 'time' || category === 'tag');
    const field = table.schema.columns.filter(({ category }) => category === 'field').slice(0, 1);
    for (const columns of [key, [...key, ...field], table.schema.columns]) {
      try {
        return (await table.writeTarget(columns, context)).identity;
      } catch (error) {
        // Classes 0A, 23 and 42 refuse the table or these columns. Any other error leaves the question open.
        if (!(error instanceof SqlError && /^(0A|23|42)/.test(error.code))) throw error;
      }
    }
    const text = JSON.stringify(descriptor);
    return [...this.#tables.values()].find(({ mapped }) => JSON.stringify(mapped.descriptor) === text)?.target.identity;
  }
}

function pendingWrite(staging: Staging, pieces: readonly Piece[]): PendingWrite {
  return {
    target: pieces[0].target,
    rowCount: pieces.reduce((sum, piece) => sum + piece.length, 0),
    async *batches() {
      for await (const { length, vectors } of staging.read(pieces)) yield { length, vectors: vectors.slice(0, -1) };
    },
  };
}
