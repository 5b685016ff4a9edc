import { flatten } from '../../../columnar/concat.ts';
import { type Batch, type FixedVector, GroupTable, SqlError, SqlState, wordsOf } from '../../../columnar/index.ts';
import type { WriteTarget } from '../../../connectors/contract/index.ts';
import { AscendingTimes, HashedTimes, type SeenTimes } from './seen-times.ts';
import { timePosition } from './staging.ts';

/**
 * Fails an INSERT in which rounding to milliseconds would give two different times of one device the same key.
 *
 * The check has three stages. It does nothing until a time is actually rounded. It then keeps only each device's last
 * time, for as long as the times ascend. After that it keeps all times in a hash table. On entering a stage, it reads
 * the INSERT's earlier rows again.
 */
export class RoundingGuard {
  readonly #target: WriteTarget;
  readonly #earlier: () => AsyncIterable<Batch>;
  readonly #tags: readonly number[];
  readonly #devices: GroupTable;
  #seen: SeenTimes | undefined;

  /**
   * `earlier` reads the rows that the INSERT has written so far. Each batch ends with a column of the microseconds cut
   * off.
   */
  constructor(target: WriteTarget, earlier: () => AsyncIterable<Batch>) {
    const { columns, key } = target;
    this.#target = target;
    this.#earlier = earlier;
    this.#tags = columns.flatMap(({ name, category }, i) => (key.includes(name) && category !== 'time' ? [i] : []));
    this.#devices = new GroupTable(this.#tags.map((i) => columns[i].type));
  }

  async check(batch: Batch): Promise<void> {
    if (this.#seen === undefined) {
      if (batch.vectors.at(-1)?.kind === 'constant') return;
      if (await this.#restart(new AscendingTimes(), batch)) return;
    } else if (this.#note(this.#seen, batch)) return;
    await this.#restart(new HashedTimes(), batch);
  }

  async #restart(seen: SeenTimes, batch: Batch): Promise<boolean> {
    this.#seen = seen;
    for await (const earlier of this.#earlier()) if (!this.#note(seen, earlier)) return false;
    return this.#note(seen, batch);
  }

  /**
   * Checks a batch for collisions. Returns false if `seen` has kept too little to decide, because times arrived out of
   * order.
   */
  #note(seen: SeenTimes, { length, vectors }: Batch): boolean {
    const devices = this.#devices.assign(
      this.#tags.map((i) => vectors[i]),
      length,
    );
    const times = wordsOf((flatten(vectors[timePosition(this.#target)], 'timestamp', length) as FixedVector).values);
    const lost = (flatten(vectors[vectors.length - 1], 'int32', length) as FixedVector).values as Int32Array;
    for (let row = 0; row < length; row++) {
      const before = seen.note(devices[row], times[2 * row], times[2 * row + 1], lost[row]);
      if (before === undefined) return false;
      if (before !== lost[row]) throw merged(times[2 * row + 1] * 2 ** 32 + (times[2 * row] >>> 0), before, lost[row]);
    }
    return true;
  }
}

function merged(milliseconds: number, ...lost: number[]): SqlError {
  const rounded = new Date(milliseconds).toJSON()?.slice(0, -1) ?? `${milliseconds}.`;
  const times = lost.map((microseconds) => `${rounded}${String(microseconds).padStart(3, '0')}Z`);
  return new SqlError(SqlState.cardinalityViolation, 'rounding times to milliseconds would make one row of two', {
    detail: `The statement writes both ${times.join(' and ')} for one device.`,
    hint: `Write to a table of a finer precision, or round with date_trunc('milliseconds', …) to let the later row overwrite.`,
  });
}
