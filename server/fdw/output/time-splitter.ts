import { type FixedArray, SqlError, SqlState, UNITS_PER_SECOND, wordsOf } from '../../../columnar/index.ts';
import { FIRST_DAY, SECONDS_PER_DAY, TIMESTAMP_END_DAY } from '../../protocol/wire/index.ts';
import type { Conversion } from '../mapping/column-types.ts';

/**
 * Splits 64-bit timestamps into seconds and microseconds, rounding down. It avoids BigInt arithmetic, which is slow.
 */
export class TimeSplitter {
  seconds = 0;
  microseconds = 0;
  readonly #column: Conversion;
  readonly #values: FixedArray;
  readonly #words: Int32Array;
  readonly #units: number;

  constructor(column: Conversion, values: FixedArray) {
    this.#column = column;
    this.#values = values;
    this.#words = wordsOf(values);
    this.#units = UNITS_PER_SECOND[column.precision];
  }

  split(row: number): void {
    const units = this.#units;
    const low = this.#words[2 * row];
    // The 64-bit time is divided by `units` in two steps, upper 48 bits first, so that each step is exact as a double.
    const upper = this.#words[2 * row + 1] * 65_536 + (low >>> 16);
    const quotient = Math.floor(upper / units);
    const lower = (upper - quotient * units) * 65_536 + (low & 0xffff);
    const rest = Math.floor(lower / units);
    const seconds = quotient * 65_536 + rest;
    if (seconds < FIRST_DAY * SECONDS_PER_DAY || seconds >= TIMESTAMP_END_DAY * SECONDS_PER_DAY)
      throw this.#overflow(row);
    this.seconds = seconds;
    this.microseconds = Math.floor(((lower - rest * units) * 1e6) / units) | 0;
  }

  #overflow(row: number): SqlError {
    const { name, precision } = this.#column;
    return new SqlError(SqlState.datetimeFieldOverflow, `column "${name}" holds a time that timestamptz cannot hold`, {
      detail: `It is ${this.#values[row]}, read as ${precision} since 1970.`,
      hint: `Alter the column's type to bigint, or create the table with the option time_type 'bigint'. For a TsFile, check the option "precision".`,
    });
  }
}
