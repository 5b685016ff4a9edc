import { flatten } from '../../../columnar/concat.ts';
import { type Batch, type FixedVector, GroupTable, SqlError, SqlState, wordsOf } from '../../../columnar/index.ts';
import type { WriteTarget } from '../../../connectors/contract/index.ts';
import { AscendingTimes, HashedTimes, NEW_KEY, type SeenTimes, UNKNOWN } from './seen-times.ts';
import { timePosition } from './staging.ts';

/**
 * The source precisions that are coarser than PostgreSQL's, to which a client's times are rounded. `lostBits` is the
 * number of bits needed to hold the microseconds that rounding cuts off.
 */
const ROUNDINGS = {
  s: { unit: 'second', microseconds: 1_000_000, lostBits: 20 },
  ms: { unit: 'millisecond', microseconds: 1000, lostBits: 10 },
} as const;

/**
 * The most rows whose keys are remembered once times arrive out of order. The first limit applies to warnings of
 * duplicate keys, and the second to refusing the duplicates that rounding causes.
 */
const MOST_COUNTED_ROWS = 2_000_000;
const MOST_ROUNDED_ROWS = 12_000_000;

/**
 * Finds the rows of one INSERT that have the key of an earlier row. It counts those that overwrite the earlier row, and
 * fails the INSERT if only rounding gave two different times the same key.
 *
 * It keeps only each device's last time for as long as the times ascend. After that it reads the INSERT's earlier rows
 * again, and keeps all times in a hash table.
 */
export class KeyCollisions {
  overwritten = 0;
  readonly #target: WriteTarget;
  readonly #rounding: (typeof ROUNDINGS)[keyof typeof ROUNDINGS] | undefined;
  readonly #earlier: () => AsyncIterable<Batch>;
  readonly #tags: readonly number[];
  readonly #devices: GroupTable;
  #seen: SeenTimes = new AscendingTimes();
  #rounded = false;

  /**
   * `earlier` reads back the rows that the INSERT has written so far. The last column of each batch holds the
   * microseconds that each time lost when it was rounded to the source's precision.
   */
  constructor(target: WriteTarget, roundedTo: keyof typeof ROUNDINGS | undefined, earlier: () => AsyncIterable<Batch>) {
    const { columns, key } = target;
    this.#target = target;
    this.#rounding = roundedTo && ROUNDINGS[roundedTo];
    this.#earlier = earlier;
    this.#tags = columns.flatMap(({ name, category }, i) => (key.includes(name) && category !== 'time' ? [i] : []));
    this.#devices = new GroupTable(this.#tags.map((i) => columns[i].type));
  }

  /** False if there were too many unordered rows to remember, so that `overwritten` may be too low. */
  get isComplete(): boolean {
    return !this.#seen.hasForgotten;
  }

  async check(batch: Batch): Promise<void> {
    const startsRounding = !this.#rounded && batch.vectors.at(-1)?.kind !== 'constant';
    this.#rounded ||= startsRounding;
    if ((startsRounding && this.#seen instanceof HashedTimes) || !this.#note(batch)) {
      this.#seen = new HashedTimes(
        this.#rounding?.lostBits ?? 0,
        this.#rounded ? MOST_ROUNDED_ROWS : MOST_COUNTED_ROWS,
      );
      this.overwritten = 0;
      for await (const earlier of this.#earlier()) this.#note(earlier);
      this.#note(batch);
    }
    if (this.#rounded && !this.isComplete) {
      throw new SqlError(
        SqlState.programLimitExceeded,
        'too many unordered rows to check whether their rounded times collide',
        {
          detail: `One statement may write ${MOST_ROUNDED_ROWS} such rows.`,
          hint: `Order the rows by time, round them with date_trunc('${this.#rounding?.unit}s', …), or use several statements.`,
        },
      );
    }
  }

  /**
   * Checks a batch for keys that the INSERT has already written. Returns false if it cannot tell, which happens when a
   * time arrives out of order while only each device's latest time is being remembered.
   */
  #note({ length, vectors }: Batch): boolean {
    const seen = this.#seen;
    const devices = this.#devices.assign(
      this.#tags.map((i) => vectors[i]),
      length,
    );
    const times = wordsOf((flatten(vectors[timePosition(this.#target)], 'timestamp', length) as FixedVector).values);
    const lost = (flatten(vectors[vectors.length - 1], 'int32', length) as FixedVector).values as Int32Array;
    for (let row = 0; row < length; row++) {
      const before = seen.note(devices[row], times[2 * row], times[2 * row + 1], lost[row]);
      if (before === NEW_KEY) continue;
      if (before === UNKNOWN) return false;
      if (before !== lost[row])
        throw this.#merged(times[2 * row + 1] * 2 ** 32 + (times[2 * row] >>> 0), before, lost[row]);
      this.overwritten++;
    }
    return true;
  }

  #merged(time: number, ...lost: number[]): SqlError {
    const { unit, microseconds } = this.#rounding ?? ROUNDINGS.ms;
    const times = lost.map((cut) => {
      const milliseconds = (time * microseconds) / 1000 + Math.floor(cut / 1000);
      const text = new Date(milliseconds).toJSON()?.slice(0, -1) ?? `${milliseconds}.`;
      return `${text}${String(cut % 1000).padStart(3, '0')}Z`;
    });
    return new SqlError(
      SqlState.cardinalityViolation,
      `rounding times to ${unit}s would make one row overwrite another`,
      {
        detail: `The statement writes both ${times.join(' and ')} for one device.`,
        hint: `Write to a table with a finer precision, or round with date_trunc('${unit}s', …) to let the later row overwrite.`,
      },
    );
  }
}
