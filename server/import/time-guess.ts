/** Finds the format of a column of times, by ruling formats out value by value. */
import { shown } from './input.ts';
import { KNOWN_FORMATS, TIME_FORMAT_HINT, type TimeFormat } from './time-formats.ts';

const IN_UTC = (): number => 0;

export function looksLikeTime(text: string): boolean {
  return KNOWN_FORMATS.some((format) => !format.numeric && format.parse(text, IN_UTC) !== undefined);
}

/**
 * For example, `03/04/2024` leaves DD/MM/YYYY and MM/DD/YYYY, which read it differently. A later `13/04/2024` rules out the
 * second. If no such value comes, the column is ambiguous.
 */
export class TimeGuess {
  /** How many of the column's values were times in one of the formats that its earlier values had not ruled out. */
  fitted = 0;
  /** The first value that fitted none of the formats that were still possible. */
  misfit: { text: string; place: string } | undefined;
  #formats: readonly TimeFormat[];
  #ambiguous: string | undefined;

  constructor(formats: readonly TimeFormat[]) {
    this.#formats = formats;
  }

  get format(): TimeFormat {
    return this.#formats[0];
  }

  add(text: string, place: () => string): void {
    const times = this.#formats.map((format) => format.parse(text, IN_UTC));
    const first = times.find((time) => time !== undefined);
    if (first === undefined) {
      this.misfit ??= { text, place: place() };
      return;
    }
    this.fitted++;
    if (times.length === 1) return;
    this.#formats = this.#formats.filter((_, index) => times[index] !== undefined);
    if (times.some((time) => time !== undefined && time !== first)) this.#ambiguous ??= `${place()}, ${shown(text)}`;
  }

  /** Says why the column cannot be read as times, or returns undefined if it can. */
  objection(column: string): { problem: string; hint: string } | undefined {
    if (this.misfit !== undefined) {
      const form = this.fitted > 0 ? `a time of the form ${this.format.name}` : 'a time in a known form';
      const problem = `${this.misfit.place}, column "${column}": ${shown(this.misfit.text)} is not ${form}`;
      return { problem, hint: TIME_FORMAT_HINT };
    }
    if (this.#formats.length === 1 || this.#ambiguous === undefined) return undefined;
    const hint = `Give ${this.#formats.map(({ name }) => `--time-format ${name}`).join(' or ')}.`;
    return { problem: `the dates of column "${column}" are ambiguous (${this.#ambiguous})`, hint };
  }
}
