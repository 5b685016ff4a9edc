import { flatten } from '../../../columnar/concat.ts';
import {
  type Batch,
  type Column,
  type ColumnFilter,
  type FixedVector,
  keepRows,
  keyReader,
  SqlError,
  SqlState,
  type Vector,
  vectorOf,
} from '../../../columnar/index.ts';
import type { ChangeTarget, Context } from '../../../connectors/contract/index.ts';
import type { Evaluator } from '../evaluator/evaluator.ts';
import { isTimestamp } from '../mapping/column-types.ts';
import type { MappedColumn, MappedTable } from '../mapping/mapped-table.ts';
import type { ChangeLog } from '../write/change-log.ts';
import type { FindRows } from '../write/conflicts.ts';
import { clientName, enforceConstraints, nullViolation } from '../write/constraints.ts';
import { duplicateKeyIn } from '../write/key-lookup.ts';
import { KeySet, not } from '../write/key-set.ts';
import { pick } from '../write/plan-steps.ts';
import type { WholeRows } from '../write/row-stash.ts';
import { keyColumns, namesOf, type Step } from '../write/steps.ts';
import { sourceColumnOf } from '../write/writable-table.ts';

export interface ChangeSetting {
  readonly log: ChangeLog;
  readonly login: string;
  /** The savepoint level of the statement. */
  readonly level: number;
  readonly evaluator: Evaluator;
  readonly find: FindRows;
}

export function unchangeable({ descriptor }: MappedTable): SqlError {
  return new SqlError(SqlState.featureNotSupported, `cannot update or delete the rows of table "${descriptor.name}"`, {
    hint: 'Its source only lets rows be read or added.',
  });
}

/** Updates or deletes the rows that one statement has matched in one table, by adding steps to the transaction's log. */
export class RowChanger {
  readonly target: ChangeTarget;
  /** The columns of a whole row: all those of the source, and those that only the foreign table has. */
  readonly columns: readonly Column[];
  readonly key: readonly Column[];
  readonly #mapped: MappedTable;
  readonly #setting: ChangeSetting;
  readonly #deletion: Step;
  #replacement: Extract<Step, { kind: 'replace' }> | undefined;
  /**
   * When an UPDATE changes a row's key, the old key must be deleted. These are the old keys that still await deletion,
   * both as batches and as a set.
   */
  #vacated: { readonly batches: Batch[]; readonly keys: KeySet } | undefined;
  /** The new keys of the rows whose key this UPDATE has changed. */
  readonly #taken: KeySet;

  /** `stored` is the source's table, and `seen` the same with the transaction's earlier changes. */
  static async open(
    stored: MappedTable,
    seen: MappedTable,
    setting: ChangeSetting,
    context: Context,
  ): Promise<RowChanger> {
    const { descriptor, table } = stored;
    if (table.changeTarget === undefined) throw unchangeable(stored);
    const declared = seen.columnsNamed(descriptor.columns.map(([name]) => name));
    const added = declared.filter(({ source }) => source === undefined).map((column) => sourceColumnOf(seen, column));
    const columns = [...seen.table.schema.columns, ...added];
    return new RowChanger(seen, await table.changeTarget(columns, context), columns, setting);
  }

  private constructor(mapped: MappedTable, target: ChangeTarget, columns: Column[], setting: ChangeSetting) {
    this.target = target;
    this.columns = columns;
    this.key = keyColumns(target);
    this.#mapped = mapped;
    this.#setting = setting;
    this.#deletion = { kind: 'delete rows', target, login: setting.login };
    this.#taken = new KeySet(this.key);
  }

  keysOf({ columns, batch }: WholeRows): Batch {
    return pick(batch, namesOf(columns), namesOf(this.key));
  }

  /** Returns some columns of the foreign table, given rows of the source. */
  shown(columns: readonly MappedColumn[], rows: WholeRows): Batch {
    return pick(
      rows.batch,
      namesOf(rows.columns),
      columns.map(({ name, source }) => source?.name ?? name),
    );
  }

  async delete(keys: Batch, context: Context): Promise<void> {
    if (keys.length === 0) return;
    this.#requireUniqueKeys();
    await this.target.checkChange({ kind: 'delete rows', keys }, context);
    await this.#setting.log.stage(this.#deletion, keys, this.#setting.level);
  }

  /** Records a deletion by condition, which affects no row outside the times from `first` to `last`. */
  deleteWhere(filters: readonly ColumnFilter[], first: bigint, last: bigint): Promise<void> {
    const { log, login, level } = this.#setting;
    const span = { length: 2, vectors: [vectorOf('timestamp', [first, last])] };
    return log.stage({ kind: 'delete where', target: this.target, filters, login }, span, level);
  }

  /** Gives rows new values in some columns, and returns the rows as they will be stored. */
  async update(old: WholeRows, values: ReadonlyMap<MappedColumn, Vector>, context: Context): Promise<WholeRows> {
    this.#requireUniqueKeys();
    const { columns, target } = this;
    const names = namesOf(columns);
    const { length, vectors: before } = pick(old.batch, namesOf(old.columns), names);
    const vectors = [...before];
    const assigned: string[] = [];
    for (const [column, given] of values) {
      const at = names.indexOf(column.source?.name ?? column.name);
      vectors[at] = withNanoseconds(column, given, before[at], length);
      if (differences([vectors[at]], [before[at]], length).includes(1)) assigned.push(names[at]);
    }
    const rows = { columns, batch: { length, vectors } };
    await this.#enforceConstraints(rows, context);
    if (assigned.length === 0) return rows;

    const checked = { columns: target.columns, batch: await target.check(rows.batch, context) };
    const whole = checked.batch.length === length;
    const [oldKeys, newKeys] = [this.keysOf(old), this.keysOf(whole ? checked : rows)];
    const moved = differences(oldKeys.vectors, newKeys.vectors, length);
    const step = this.#stepFor(moved.includes(1) ? namesOf(target.columns) : assigned);
    if (checked.batch.length > 0) {
      await target.checkChange({ kind: 'replace', rows: checked.batch, assigned: step.assigned }, context);
    }
    if (moved.includes(1)) {
      await this.#move(
        keepRows(oldKeys, moved),
        { columns, batch: keepRows(rows.batch, moved) },
        keepRows(newKeys, moved),
        context,
      );
    }
    await this.#setting.log.stage(step, checked.batch, this.#setting.level);
    if (whole) return checked;
    // The tree model cannot store a row whose fields are all NULL, so the write target has dropped any row that the
    // UPDATE made so. Such rows are deleted by key, or their old values would remain.
    const stored = new KeySet(this.key);
    stored.add(this.keysOf(checked));
    await this.delete(keepRows(newKeys, not(stored.has(newKeys))), context);
    return rows;
  }

  /**
   * Deletes the old keys of the rows whose key the UPDATE has changed. The deletion is logged after the new rows, so a
   * source that fails in between loses no row. An old key that is also another row's new key is not deleted, as happens
   * when every time is shifted by one sampling interval.
   */
  async settle(): Promise<void> {
    const batches = this.#vacated?.batches ?? [];
    this.#vacated = undefined;
    for (const keys of batches) {
      await this.#setting.log.stage(this.#deletion, keepRows(keys, not(this.#taken.has(keys))), this.#setting.level);
    }
  }

  async #move(from: Batch, rows: WholeRows, to: Batch, context: Context): Promise<void> {
    await this.target.checkChange({ kind: 'delete rows', keys: from }, context);
    this.#vacated ??= { batches: [], keys: new KeySet(this.key) };
    const vacated = this.#vacated;
    vacated.batches.push(from);
    vacated.keys.add(from);
    const free = this.#taken.add(to);
    if (this.#mapped.descriptor.key === undefined) return;
    const occupied = new KeySet(this.key);
    for await (const found of this.#setting.find(this.key, keepRows(to, not(vacated.keys.has(to))), false, context)) {
      occupied.add(this.keysOf(found));
    }
    const row = occupied.has(to).findIndex((isOccupied, i) => isOccupied === 1 || free[i] === 0);
    if (row >= 0) throw duplicateKeyIn(this.#mapped, rows, row);
  }

  /**
   * Returns the change log's step for the rows that this statement replaces. The last step is reused if it covers all
   * the `assigned` columns.
   */
  #stepFor(assigned: readonly string[]): Extract<Step, { kind: 'replace' }> {
    const last = this.#replacement;
    if (last !== undefined && assigned.every((name) => last.assigned.includes(name))) return last;
    const all = [...new Set([...(last?.assigned ?? []), ...assigned])];
    this.#replacement = { kind: 'replace', target: this.target, assigned: all, login: this.#setting.login };
    return this.#replacement;
  }

  async #enforceConstraints(rows: WholeRows, { signal }: Context): Promise<void> {
    const { descriptor } = this.#mapped;
    const declared = this.#mapped.columnsNamed(descriptor.columns.map(([name]) => name));
    const shown = this.shown(declared, rows);
    const time = declared.findIndex(({ source }) => source?.category === 'time');
    if (
      time >= 0 &&
      flatten(shown.vectors[time], 'timestamp', shown.length).valid?.subarray(0, shown.length).includes(0)
    ) {
      throw nullViolation(descriptor, clientName(descriptor, declared[time].name));
    }
    await enforceConstraints(descriptor, declared, shown, this.#setting.evaluator, signal);
  }

  #requireUniqueKeys(): void {
    if (this.target.onDuplicate !== 'keep') return;
    throw new SqlError(
      SqlState.featureNotSupported,
      `cannot change single rows of table "${this.#mapped.descriptor.name}"`,
      {
        detail: 'It may show several rows with the same device and time.',
        hint: `Delete by time and tags alone, or drop the option overlap 'keep'.`,
      },
    );
  }
}

/** Returns a mask of the rows in which two lists of vectors differ. Unlike in a comparison, 0 and -0 differ. */
function differences(first: readonly Vector[], second: readonly Vector[], length: number): Uint8Array {
  const mask = new Uint8Array(length);
  for (const [i, vector] of first.entries()) {
    if (vector === second[i]) continue;
    const [a, b] = [exactReader(vector), exactReader(second[i])];
    for (let row = 0; row < length; row++) if (!Object.is(a(row), b(row))) mask[row] = 1;
  }
  return mask;
}

function exactReader(vector: Vector): (row: number) => unknown {
  const isFloat =
    vector.kind === 'fixed' && (vector.values instanceof Float64Array || vector.values instanceof Float32Array);
  return isFloat ? (row) => (vector.valid?.[row] === 0 ? null : vector.values[row]) : keyReader(vector);
}

/**
 * PostgreSQL sees a time in nanoseconds rounded down to microseconds. Where it assigns that same time again, as ORMs and row
 * triggers do for every column, the stored nanoseconds are kept.
 */
function withNanoseconds({ to, precision }: MappedColumn, given: Vector, before: Vector, length: number): Vector {
  if (precision !== 'ns' || !isTimestamp(to)) return given;
  const [next, last] = [given, before].map((vector) => flatten(vector, 'timestamp', length) as FixedVector);
  const values = (next.values as BigInt64Array).slice(0, length).map((time, row) => {
    const stored = last.values[row] as bigint;
    return last.valid?.[row] !== 0 && stored >= time && stored < time + 1000n ? stored : time;
  });
  return { ...next, values };
}
