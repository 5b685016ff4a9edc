/** Works out a CSV column's type from all its values, and converts the values to that type. */
import { BadValue, badInput, type Cell, type ColumnType, type ReadFlags, shown, TIME_NAME } from '../input.ts';
import { offsetFinder } from '../local-time.ts';
import { formatNamed, KNOWN_FORMATS, timeParser } from '../time-formats.ts';
import { TimeGuess } from '../time-guess.ts';
import { type DecimalMark, fitsBigint, isInteger, parseNumber } from './numbers.ts';

/** These words mean NULL in any column but a text column, where `NA` may be a name. */
const NO_VALUE = /^(null|none|na|n\/a|#n\/a|#nv|nat|\\N|-)$/i;
const BOOLEANS = new Map([
  ...['true', 'yes', 'wahr', 'vrai', 'verdadero'].map((word) => [word, 't'] as const),
  ...['false', 'no', 'falsch', 'faux', 'falso'].map((word) => [word, 'f'] as const),
]);
/** A column is no longer tested for times or numbers once this many values have all been something else. */
const HOPELESS_AFTER = 1000;

/** Counts how many of a column's values are numbers and integers, assuming one decimal mark (point or comma). */
class NumberCounts {
  numbers = 0;
  integers = 0;
  /** How many integers are too long for a bigint. Such values are codes, which a float would round. */
  oversized = 0;
  misfit: { text: string; place: string } | undefined;

  add(text: string, number: string | undefined, place: () => string): void {
    if (number === undefined) {
      this.misfit ??= { text, place: place() };
      return;
    }
    this.numbers++;
    if (isInteger(number)) this[fitsBigint(number) ? 'integers' : 'oversized']++;
  }
}

export interface ColumnReading {
  readonly type: ColumnType | undefined;
  /** A remark for the user on how the values are read, given if the user may want to check that. */
  readonly note?: string;
  /** Makes the function that converts the column's values, for one pass over the file. */
  converter(): (text: string) => Cell;
}

export class ColumnProfile {
  readonly #path: string;
  readonly #name: string;
  readonly #flags: ReadFlags;
  readonly #isTime: boolean;
  readonly #times: TimeGuess;
  readonly #counts = { '.': new NumberCounts(), ',': new NumberCounts() };
  #values = 0;
  #booleans = 0;
  #hasCodes = false;
  /** The first value, such as 1,234, that is a different number under each decimal mark. */
  #twoWays: { text: string; place: string } | undefined;

  /** `isTime` is true for the column that the user named with --time. */
  constructor(path: string, name: string, isTime: boolean, flags: ReadFlags) {
    [this.#path, this.#name, this.#flags] = [path, name, flags];
    this.#isTime = isTime || flags.types?.get(name) === 'timestamptz';
    const likelyTime = this.#isTime || (flags.time === undefined && TIME_NAME.test(name));
    const given = flags.timeFormat === undefined ? undefined : formatNamed(flags.timeFormat);
    // The format that --time-format gives is meant for the time column. Any other column is also tried as an ISO
    // timestamp.
    const others = given && !this.#isTime && given.name !== KNOWN_FORMATS[0].name ? [KNOWN_FORMATS[0]] : [];
    const formats = given ? [given, ...others] : KNOWN_FORMATS;
    this.#times = new TimeGuess(formats.filter(({ numeric }) => likelyTime || !numeric));
  }

  add(text: string, place: () => string): void {
    if (NO_VALUE.test(text)) return;
    const early = ++this.#values <= HOPELESS_AFTER;
    if (early || this.#times.fitted > 0) this.#times.add(text, place);
    if (text.length < 10 && BOOLEANS.has(text.toLowerCase())) this.#booleans++;
    if (!early && this.#counts['.'].numbers + this.#counts[','].numbers === 0) return;
    const [point, comma] = [parseNumber(text, '.'), parseNumber(text, ',')];
    this.#counts['.'].add(text, point, place);
    this.#counts[','].add(text, comma, place);
    if (point === undefined) this.#hasCodes ||= /^0\d+$/.test(text);
    else if (comma !== undefined && comma !== point) this.#twoWays ??= { text, place: place() };
  }

  /**
   * Returns the decimal mark (point or comma) under which more of the column's values are valid numbers, or undefined
   * on a tie.
   */
  provenMark(): DecimalMark | undefined {
    const [point, comma] = [this.#counts['.'].numbers, this.#counts[','].numbers];
    if (point === comma || 2 * Math.max(point, comma) <= this.#values) return undefined;
    return point > comma ? '.' : ',';
  }

  /**
   * Decides the column's type and how its values are converted. `fileMark` is the decimal mark (point or comma) that
   * the numbers in the file's other columns show, if those columns agree.
   */
  reading(fileMark: DecimalMark | undefined, delimiter: string): ColumnReading {
    const declared = this.#flags.types?.get(this.#name);
    const isText = declared !== undefined && /^(text|uuid|jsonb|bytea)$/.test(declared);
    if (isText || this.#values === 0) return { type: declared, converter: () => (isText ? String : () => null) };
    if (this.#isTime || declared === 'date' || (declared === undefined && 2 * this.#times.fitted > this.#values)) {
      return this.#timeReading(declared === 'date');
    }
    if (declared === 'boolean' || (declared === undefined && this.#booleans === this.#values)) {
      // A value that is not a known word for true or false is passed on unchanged. PostgreSQL then accepts it, as it
      // does `1` and `off`, or reports the error.
      return { type: 'boolean', converter: () => orNull((text) => BOOLEANS.get(text.toLowerCase()) ?? text) };
    }
    return this.#numberReading(declared, fileMark, delimiter) ?? { type: 'text', converter: () => String };
  }

  #timeReading(asDate: boolean): ColumnReading {
    const objection = this.#times.objection(this.#name);
    if (objection !== undefined) throw badInput(this.#path, objection.problem, objection.hint);
    const { format } = this.#times;
    if (!asDate) {
      const converter = (): ((text: string) => Cell) => orNull(timeParser(format, offsetFinder(this.#flags)));
      return { type: 'timestamptz', note: format.name, converter };
    }
    const parse = timeParser(format, () => 0);
    const toDate = (text: string): string => new Date(Number(parse(text) / 1_000_000n)).toISOString().slice(0, 10);
    return { type: 'date', note: format.name, converter: () => orNull(toDate) };
  }

  #numberReading(
    declared: ColumnType | undefined,
    fileMark: DecimalMark | undefined,
    delimiter: string,
  ): ColumnReading | undefined {
    const known = this.#flags.decimal ?? this.provenMark() ?? fileMark;
    const mark = known ?? '.';
    const { numbers, integers, oversized, misfit } = this.#counts[mark];
    const most = Math.max(this.#counts['.'].numbers, this.#counts[','].numbers);
    if (declared === undefined && (2 * most <= this.#values || this.#hasCodes || oversized > 0)) return undefined;
    const refuse = ({ text, place }: { text: string; place: string }, problem: string, hint: string): Error =>
      badInput(this.#path, `${place}, column "${this.#name}": ${shown(text)} ${problem}`, hint);
    const hint = `Correct the value, give --null for a word that means no value, or give --types ${this.#name}=text.`;
    if (misfit !== undefined) throw refuse(misfit, 'is not a number', hint);
    // A value such as 1.234 is refused if the decimal mark is unknown and the separator is a semicolon. Spreadsheets
    // use that separator where the comma is the decimal mark, so the value may mean 1234. A value such as 1,234 is
    // ambiguous with any separator.
    if (known === undefined && this.#twoWays !== undefined && (delimiter === ';' || this.#twoWays.text.includes(','))) {
      throw refuse(this.#twoWays, 'is ambiguous', 'Give the decimal mark: --decimal . or --decimal ,');
    }
    const convert = (text: string): string => {
      const number = parseNumber(text, mark);
      if (number === undefined) throw new BadValue('is not a number', hint);
      return number;
    };
    const type = declared ?? (integers === numbers ? 'bigint' : 'double precision');
    return {
      type,
      note: mark === ',' && integers < numbers ? 'decimal comma' : undefined,
      converter: () => orNull(convert),
    };
  }
}

function orNull(convert: (text: string) => Cell): (text: string) => Cell {
  return (text) => (NO_VALUE.test(text) ? null : convert(text));
}
