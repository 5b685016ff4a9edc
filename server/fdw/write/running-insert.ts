import type { Context, WriteTarget } from '../../../connectors/contract/index.ts';
import type { ClientStatement } from '../../session/index.ts';
import { isTimestamp } from '../mapping/column-types.ts';
import type { ColumnBuilder } from './column-builders.ts';
import type { Conflicts } from './conflicts.ts';
import { withFreeKeys } from './key-check.ts';
import { KeyCollisions } from './key-collisions.ts';
import type { Staging } from './staging.ts';
import type { AcceptedRows, WritableTable } from './writable-table.ts';

/** What one INSERT or COPY writes to one table. A procedure or trigger can run many within one statement of the client. */
export class RunningInsert {
  readonly table: WritableTable;
  readonly statement: ClientStatement | undefined;
  /** The savepoint level at which the INSERT began. */
  readonly level: number;
  /** The number of rows that the transaction had written when the INSERT began. */
  readonly start: number;
  /** Set if the INSERT must check its keys. With `skips`, it passes over the rows whose keys are taken. */
  keyCheck: { readonly conflicts: Conflicts; readonly skips: boolean } | undefined;
  readonly #staging: Staging;
  readonly #collisions = new Map<WriteTarget, KeyCollisions>();
  #warning: 'not needed' | 'due' | 'cancelled' = 'not needed';

  constructor(table: WritableTable, staging: Staging, statement: ClientStatement | undefined, level: number) {
    this.table = table;
    this.statement = statement;
    this.level = level;
    this.start = staging.rowCount;
    this.#staging = staging;
  }

  async write(
    builders: readonly ColumnBuilder[],
    length: number,
    level: number,
    context: Context,
  ): Promise<AcceptedRows> {
    const accepted = await this.table.accept(builders, length, context);
    const { table, keyCheck } = this;
    if (keyCheck === undefined) await this.#noteCollisions(accepted, context);
    const taken = keyCheck
      ? await withFreeKeys(table, accepted, keyCheck.conflicts, keyCheck.skips, context)
      : accepted;
    await this.#staging.add(table.stepOf(taken.target), taken.checked, level);
    this.statement?.noteInserted(taken.given.length);
    return taken;
  }

  async #noteCollisions({ target, checked }: AcceptedRows, context: Context): Promise<void> {
    const collisions = this.#collisionsOf(target);
    await collisions.check(checked);
    if (collisions.overwritten > 0 && target.onDuplicate !== 'keep' && this.#warning === 'not needed') {
      this.#warning = 'due';
      // The warning about overwritten rows waits until the client's statement ends. Only then is their count complete,
      // since postgres_fdw may prepare one INSERT several times.
      this.statement?.onEnd(() => this.#warnOfCollisions(context));
    }
  }

  /** Called if the INSERT fails, so that none of its rows is stored. */
  abandon(): void {
    this.#warning = 'cancelled';
  }

  #warnOfCollisions({ warn }: Context): void {
    if (this.#warning !== 'due') return;
    const all = [...this.#collisions.values()];
    const count = all.reduce((sum, { overwritten }) => sum + overwritten, 0);
    const rows = `${all.every(({ isComplete }) => isComplete) ? '' : 'at least '}${count} ${count === 1 ? 'row was' : 'rows were'}`;
    warn({
      message: `${rows} overwritten in table "${this.table.mapped.descriptor.name}" by later rows of the same statement`,
      detail: `Rows with the same key count as one, and the key is (${this.table.target.key.join(', ')}).`,
      hint: `If another column tells the rows apart, write to a table that has it as a tag. For TsFiles, declare the new table with a PRIMARY KEY, or give its tags the option category 'tag'.`,
    });
  }

  #collisionsOf(target: WriteTarget): KeyCollisions {
    const known = this.#collisions.get(target);
    if (known !== undefined) return known;
    const earlier = () => {
      const pieces = this.#staging.pieces(this.start).filter((piece) => piece.target === target);
      return this.#staging.read(pieces, this.start);
    };
    const time = this.table.columns.find(({ source }) => source?.category === 'time');
    const precision = isTimestamp(time?.to) ? time?.precision : undefined;
    const collisions = new KeyCollisions(
      target,
      precision === 's' || precision === 'ms' ? precision : undefined,
      earlier,
    );
    this.#collisions.set(target, collisions);
    return collisions;
  }
}
