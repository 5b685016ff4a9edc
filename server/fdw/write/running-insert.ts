import type { Context, WriteTarget } from '../../../connectors/contract/index.ts';
import type { ClientStatement } from '../../session/index.ts';
import type { ColumnBuilder } from './column-builders.ts';
import { RoundingGuard } from './rounding-guard.ts';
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
  readonly #staging: Staging;
  readonly #guards = new Map<WriteTarget, RoundingGuard>();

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
    await this.#guardOf(accepted.target).check(accepted.checked);
    await this.#staging.add(accepted.target, this.table.login, accepted.checked, level);
    return accepted;
  }

  #guardOf(target: WriteTarget): RoundingGuard {
    const earlier = () => {
      const pieces = this.#staging.pieces(this.start).filter((piece) => piece.target === target);
      return this.#staging.read(pieces, this.start);
    };
    const guard = this.#guards.get(target) ?? new RoundingGuard(target, earlier);
    this.#guards.set(target, guard);
    return guard;
  }
}
