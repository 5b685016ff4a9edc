/** Divides time into the periods that compaction keeps in separate files, so that old data goes by dropping whole files. */
import { floorDivide, type Precision, UNITS_PER_SECOND } from '../../../columnar/index.ts';
import { ALL_TIME, type Span } from '../table/spans.ts';

/** Times before 1971 are usually counters and not dates, so they all belong to period 0. */
const FIRST_YEAR = 1971;
const LAST_YEAR = 2199;
/** A folder that spans more than `MANY_PERIODS` months, with less than `FEW_BYTES` in each, is divided by years. */
const MANY_PERIODS = 24;
const FEW_BYTES = 4096;

/** Numbers the calendar months or years in UTC from 1. All times after `LAST_YEAR` share the last number. */
export class Periods {
  readonly #unitsPerSecond: bigint;
  readonly #months: number;
  readonly #last: number;

  /** Chooses the periods for a folder's time range and size. Without a unit, all times are in one period. */
  static choose(unit: Precision | undefined, { start, end }: Span, bytes: number): Periods {
    const months = new Periods(unit, 1);
    const count = months.of(end) - months.of(start);
    return count > MANY_PERIODS && bytes < count * FEW_BYTES ? new Periods(unit, 12) : months;
  }

  private constructor(unit: Precision | undefined, months: number) {
    this.#unitsPerSecond = BigInt(UNITS_PER_SECOND[unit ?? 'ms']);
    this.#months = months;
    this.#last = unit === undefined ? 0 : ((LAST_YEAR + 1 - FIRST_YEAR) * 12) / months + 1;
  }

  of(time: bigint): number {
    const milliseconds = Number(floorDivide(time, this.#unitsPerSecond)) * 1000;
    const date = new Date(Math.min(Math.max(milliseconds, 0), Date.UTC(LAST_YEAR + 1, 0)));
    const month = (date.getUTCFullYear() - FIRST_YEAR) * 12 + date.getUTCMonth();
    return Math.min(month < 0 ? 0 : Math.floor(month / this.#months) + 1, this.#last);
  }

  span(period: number): Span {
    const startOf = (number: number) =>
      BigInt(Date.UTC(FIRST_YEAR, (number - 1) * this.#months) / 1000) * this.#unitsPerSecond;
    return {
      start: period === 0 ? ALL_TIME.start : startOf(period),
      end: period === this.#last ? ALL_TIME.end : startOf(period + 1) - 1n,
    };
  }
}
