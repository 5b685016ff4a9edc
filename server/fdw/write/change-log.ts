import { type Batch, keepRows, SqlError, SqlState, type Vector } from '../../../columnar/index.ts';
import type { Change, Context, WriteTarget } from '../../../connectors/contract/index.ts';
import type { ClientStatement } from '../../session/index.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import type { Services } from '../services.ts';
import type { Conflicts, FindRows } from './conflicts.ts';
import { rowsWithKeys, unlisted } from './key-lookup.ts';
import { KeySet, not } from './key-set.ts';
import type { Markers, WriteLog } from './markers.ts';
import { Overlay } from './overlay.ts';
import { pick } from './plan-steps.ts';
import { RowStash } from './row-stash.ts';
import { StagedKeys } from './staged-keys.ts';
import { type Piece, runsOf, Staging } from './staging.ts';
import { changeOf, columnsOfStep, keyColumns, namesOf, type Step } from './steps.ts';

const NOTHING_LOST: Vector = { kind: 'constant', value: 0 };

/** The scanned rows and conflicts that are kept for one statement of the client, until that statement ends. */
interface Scratch {
  readonly stash: RowStash;
  /** The conflicts of the statement's latest INSERT into each table, by descriptor. */
  readonly conflicts: Map<string, Conflicts>;
}

/** A transaction's changes to one server, in order, and the tables as they look with those changes. */
export class ChangeLog implements WriteLog {
  staging: Staging;
  readonly #services: Services;
  readonly #markers: Markers;
  readonly #clientId: number;
  readonly #stagedKeys = new Map<string, StagedKeys>();
  readonly #scratch = new Map<ClientStatement | undefined, Scratch>();
  /**
   * The running statements that have postponed some changes, such as deleting the old keys of updated rows. `settle`
   * adds those changes to the log, which must happen before anything else reads or writes.
   */
  readonly #unsettled = new Set<{ readonly level: number; readonly settle: () => Promise<void> }>();

  constructor(services: Services, markers: Markers, clientId: number) {
    this.#services = services;
    this.#markers = markers;
    this.#clientId = clientId;
    this.staging = new Staging(services.writeLimit);
    markers.track(this);
  }

  get position(): number {
    return this.staging.rowCount;
  }

  /** Must be called before a statement writes. */
  async beginWrite(): Promise<void> {
    if (this.#services.readOnly) {
      throw new SqlError(SqlState.readOnlySqlTransaction, 'cannot write to a source: the gateway is read-only', {
        hint: 'It was started with --read-only.',
      });
    }
    await this.settle();
  }

  stage(step: Step, { length, vectors }: Batch, level: number): Promise<void> {
    return this.staging.add(step, { length, vectors: [...vectors, NOTHING_LOST] }, level);
  }

  /**
   * Registers a statement that has postponed some changes. The returned function unregisters it, and says whether it
   * was still registered.
   */
  settleWith(level: number, settle: () => Promise<void>): () => boolean {
    const entry = { level, settle };
    this.#unsettled.add(entry);
    return () => this.#unsettled.delete(entry);
  }

  async settle(): Promise<void> {
    for (const { settle } of this.#unsettled) await settle();
  }

  /**
   * Returns the position in the change log up to which earlier writes are visible to an UPDATE or DELETE that
   * postgres_fdw has shipped whole.
   */
  visibleToChange(statement: ClientStatement | undefined): number {
    return this.#markers.startOfStatement(statement, this);
  }

  /** Returns a table with the changes up to a position in the log. */
  withChanges(mapped: MappedTable, visible: number, context: Context): MappedTable {
    if (visible === 0) return mapped;
    const { identity } = mapped.table;
    const all = this.staging.pieces(0, visible);
    if (all.some(({ target }) => target.identity !== identity && mapped.table.mayShow?.(target))) {
      context.warn({
        message: `table "${mapped.descriptor.name}" may lack rows that this transaction wrote through another table`,
        detail:
          'Until COMMIT, changes show only in tables with the same path and form as the table that was written to.',
      });
    }
    return this.#overlay(mapped, all, visible);
  }

  /** Returns the keys that have been written or deleted since a position, or undefined if the table has not changed. */
  async keysWrittenSince(position: number, target: WriteTarget): Promise<KeySet | undefined> {
    if (position >= this.position) return undefined;
    const pieces = this.staging.pieces(position).filter((piece) => piece.target.identity === target.identity);
    if (pieces.length === 0) return undefined;
    const keys = new KeySet(keyColumns(target));
    for (const run of runsOf(pieces, ([first], piece) => first.step === piece.step)) {
      if (run[0].step.kind === 'delete where') continue;
      const names = namesOf(columnsOfStep(run[0].step));
      for await (const batch of this.staging.read(run, position)) keys.add(pick(batch, names, target.key));
    }
    return keys;
  }

  /**
   * Returns a function that looks keys up in a table with all the transaction's changes. `open` gives the source's table,
   * and is called at most once.
   */
  finder(open: (context: Context) => Promise<MappedTable>): FindRows {
    let opened: MappedTable | undefined;
    const log = this;
    return async function* (key, keys, whole, given) {
      const context = { ...given, snapshot: undefined };
      opened ??= await open({ ...context, warn() {} });
      const { identity = '' } = opened.table;
      const name = JSON.stringify([identity, namesOf(key)]);
      const staged = log.#stagedKeys.get(name) ?? new StagedKeys(log.staging, identity, key);
      log.#stagedKeys.set(name, staged);
      const touched = await staged.perhaps(keys, namesOf(key));
      const run = unlisted(context, log.#services.evaluator, log.#clientId);
      // The keys are looked up in two sets. Keys that the transaction may have written need the whole change log merged
      // in. The other keys can be affected only by its deletions by condition, so only those are merged in, which is
      // cheaper.
      const parts = [
        [not(touched), log.staging.conditionalDeletions],
        ...(touched.includes(1) ? [[touched, log.staging.pieces()] as const] : []),
      ] as const;
      for (const [mask, pieces] of parts) {
        const mapped = log.#overlay(opened, pieces, log.position);
        const others = whole ? mapped.table.schema.columns.filter(({ name }) => !namesOf(key).includes(name)) : [];
        for await (const batch of rowsWithKeys(mapped, key, keepRows(keys, mask), namesOf(others), run)) {
          yield { columns: [...key, ...others], batch };
        }
      }
    };
  }

  stashOf(statement: ClientStatement | undefined): RowStash {
    return this.#scratchOf(statement).stash;
  }

  conflictsOf(statement: ClientStatement | undefined): Map<string, Conflicts> {
    return this.#scratchOf(statement).conflicts;
  }

  /**
   * Lists the transaction's changes in order, grouped into consecutive runs that were written with the same
   * credentials. A connector commits with one login at a time, so each run is committed separately.
   */
  changesByLogin(): Change[][] {
    const { staging } = this;
    return runsOf(staging.pieces(), ([first], piece) => first.step.login === piece.step.login).map((ofLogin) =>
      runsOf(ofLogin, ([first], piece) => first.step === piece.step).map((pieces) => {
        const rowCount = pieces.reduce((sum, piece) => sum + piece.length, 0);
        return changeOf(pieces[0].step, rowCount, async function* () {
          for await (const { length, vectors } of staging.read(pieces)) yield { length, vectors: vectors.slice(0, -1) };
        });
      }),
    );
  }

  /** Discards the changes that were made at this savepoint level or deeper. Level 1 empties the log. */
  async rollBack(level: number): Promise<void> {
    const { staging } = this;
    for (const entry of this.#unsettled) if (entry.level >= level) this.#unsettled.delete(entry);
    if (level > 1) {
      await staging.rollBack(level);
      for (const keys of this.#stagedKeys.values()) keys.rewind(staging.rowCount);
      return;
    }
    this.staging = new Staging(this.#services.writeLimit);
    for (const keys of this.#stagedKeys.values()) keys.release();
    this.#stagedKeys.clear();
    for (const statement of this.#scratch.keys()) this.#dropScratch(statement);
    await staging.close();
  }

  #overlay(mapped: MappedTable, all: readonly Piece[], visible: number): MappedTable {
    const { staging } = this;
    const pieces = all.filter(({ target }) => target.identity === mapped.table.identity);
    if (pieces.length === 0) return mapped;
    return mapped.over(new Overlay(mapped.table, { pieces, read: (some) => staging.read(some, 0, visible) }));
  }

  #scratchOf(statement: ClientStatement | undefined): Scratch {
    const known = this.#scratch.get(statement);
    if (known !== undefined) return known;
    const scratch = { stash: new RowStash(), conflicts: new Map() };
    this.#scratch.set(statement, scratch);
    statement?.onEnd(() => this.#dropScratch(statement));
    return scratch;
  }

  #dropScratch(statement: ClientStatement | undefined): void {
    // The temporary file of the stashed rows is already unlinked, so a failure to close it leaves nothing behind.
    this.#scratch
      .get(statement)
      ?.stash.close()
      .catch(() => {});
    this.#scratch.delete(statement);
  }
}
