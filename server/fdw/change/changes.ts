/** Handles the UPDATE, DELETE and TRUNCATE statements of one postgres_fdw connection. */
import type { Batch, Vector } from '../../../columnar/index.ts';
import type { Context } from '../../../connectors/contract/index.ts';
import type { ClientStatement } from '../../session/index.ts';
import { ctidRefused } from '../fragment/select.ts';
import { namesIn, tokenize, unreadable } from '../fragment/tokens.ts';
import type { MappedColumn, MappedTable } from '../mapping/mapped-table.ts';
import type { Sources } from '../mapping/sources.ts';
import type { Result } from '../output/rows.ts';
import type { RunContext } from '../plan/planned.ts';
import type { Services } from '../services.ts';
import type { ChangeLog } from '../write/change-log.ts';
import { KeySet } from '../write/key-set.ts';
import { CTID, ctidsFrom, numberOfCtid, type WholeRows } from '../write/row-stash.ts';
import type { PreparedWrite } from '../write/transaction-writes.ts';
import { buildColumn, columnOf, returnedColumn, returningResult } from '../write/writable-table.ts';
import { type ChangeStatement, readChange, readTruncate } from './change-statement.ts';
import { conflictRequestIn, conflictRows } from './conflict-rows.ts';
import { type DirectChange, deleteRows, truncate, updateRows } from './direct-change.ts';
import { RowChanger } from './row-changer.ts';

/** The client's statement, change log, savepoint level and context under which an UPDATE or DELETE runs. */
export interface Running {
  readonly statement: ClientStatement | undefined;
  readonly log: ChangeLog;
  readonly level: number;
  readonly context: Context;
}

export class Changes {
  readonly #services: Services;
  readonly #sources: Sources;

  constructor(services: Services, sources: Sources) {
    this.#services = services;
    this.#sources = sources;
  }

  /**
   * Runs a statement that postgres_fdw has shipped whole. Its result has the changed rows, and must be read to its end even
   * without RETURNING, when it has no columns.
   */
  async direct(
    sql: string,
    parameters: readonly (string | null)[],
    running: Running,
    run: RunContext,
  ): Promise<Result> {
    const statement = readChange(tokenize(sql, parameters));
    const { request, others } = conflictRequestIn(statement.conditions);
    const change = await this.#directChange(statement.table, running, run);
    if (others.flatMap(namesIn).includes('ctid') && change.seen.column('ctid') === undefined) throw ctidRefused();
    const rows = request
      ? copyProposed(statement, change, running)
      : (statement.assignments ? updateRows : deleteRows)(statement, change);
    const columns = (statement.returning ?? []).map((name) => columnOf(change.seen, name));
    async function* batches(): AsyncGenerator<Batch> {
      for await (const changed of rows) yield change.changer.shown(columns, changed);
      await change.changer.settle();
    }
    if (request?.counted) running.statement?.countAsUpsert();
    return statement.returning ? returningResult(columns, batches()) : { columns, batches: batches() };
  }

  async truncate(sql: string, running: Running, run: RunContext): Promise<void> {
    for (const table of readTruncate(tokenize(sql))) await truncate(await this.#directChange(table, running, run));
  }

  /** Prepares a statement that changes one row, whose `ctid` is its first parameter. */
  async prepare(sql: string, running: Running): Promise<PreparedWrite> {
    const { table, assignments, returning } = readChange(tokenize(sql));
    const { log, statement } = running;
    const { seen, changer } = await this.#open(table, running, () => log.position);
    const assigned = assignments?.map(({ column }) => columnOf(seen, column));
    const shown = returning?.map((name) => returnedColumn(seen, name));
    const changed = new KeySet(changer.key);
    const stopSettling = log.settleWith(running.level, () => changer.settle());
    return {
      async execute([ctid, ...cells], context) {
        const number = numberOfCtid(String(ctid));
        const old = await log.stashOf(statement).get(number);
        if (old === undefined) throw unreadable();
        const keys = changer.keysOf(old);
        // In UPDATE … FROM or DELETE … USING, the join may match a row several times. As in PostgreSQL, the row is
        // changed only once.
        if (changed.add(keys)[0] === 0) return { rowCount: 0, returning: shown && returningResult(shown, []) };
        let row: WholeRows = old;
        if (assigned === undefined) await changer.delete(keys, context);
        else {
          const values = assigned.map((column, i): [MappedColumn, Vector] => [
            column,
            buildColumn(column, 1, () => cells[i]).finish(),
          ]);
          row = await changer.update(old, new Map(values), context);
        }
        if (old.inConflict) statement?.noteUpserted(1);
        if (shown === undefined) return { rowCount: 1 };
        const vectors = changer
          .shown(shown, row)
          .vectors.map((vector, i) => (shown[i] === CTID ? ctidsFrom(number, 1) : vector));
        return { rowCount: 1, returning: returningResult(shown, [{ length: 1, vectors }]) };
      },
      async end() {
        if (stopSettling()) await changer.settle();
      },
    };
  }

  async #directChange(table: string, running: Running, run: RunContext): Promise<DirectChange> {
    const { log, statement, context } = running;
    const { stored, seen, changer, visible } = await this.#open(table, running, () => log.visibleToChange(statement));
    const unseen = await log.keysWrittenSince(visible, changer.target);
    return {
      stored: stored.table,
      seen,
      changer,
      unseen,
      pushdown: statement?.settings.pushdown ?? true,
      run,
      context,
    };
  }

  async #open(
    table: string,
    { log, level, context }: Running,
    positionOf: () => number,
  ): Promise<{ stored: MappedTable; seen: MappedTable; changer: RowChanger; visible: number }> {
    await log.beginWrite();
    const visible = positionOf();
    const stored = await this.#sources.open(table, { ...context, changing: true });
    const seen = log.withChanges(stored, visible, context);
    const find = log.finder((now) => this.#sources.open(table, now));
    const setting = { log, level, login: this.#sources.loginKey, evaluator: this.#services.evaluator, find };
    return { stored, seen, visible, changer: await RowChanger.open(stored, seen, setting, context) };
  }
}

/** Runs an upsert whose assignments all have the form `v = excluded.v`. */
async function* copyProposed(
  { table, assignments = [] }: ChangeStatement,
  { seen, changer, context }: DirectChange,
  { log, statement }: Running,
): AsyncGenerator<WholeRows> {
  const columns = assignments.map(({ column }) => columnOf(seen, column));
  for await (const { stored, proposed } of conflictRows(
    log.conflictsOf(statement).get(table),
    log.stashOf(statement),
  )) {
    const { length, vectors } = changer.shown(columns, proposed);
    yield changer.update(stored, new Map(columns.map((column, i) => [column, vectors[i]])), context);
    statement?.noteUpserted(length);
  }
}
