/** Parses the inserted values of one column into a vector of the source's type. */
import { isUtf8 } from 'node:buffer';
import { copyBytes } from '../../../columnar/concat.ts';
import {
  type FixedArray,
  isBinaryType,
  newFixedArray,
  type PgType,
  type Vector,
  wordsOf,
} from '../../../columnar/index.ts';
import { SECONDS_PER_DAY } from '../../protocol/wire/index.ts';
import type { CopyValues } from '../../session/index.ts';
import { type Conversion, isTimestamp } from '../mapping/column-types.ts';
import { readDouble, readFloat, readInteger, setInt64 } from './number-text.ts';
import {
  INTEGER_BITS,
  printedBytes,
  printedDate,
  printedFloating,
  printedInteger,
  printedTime,
} from './printed-values.ts';
import { TimeReader } from './time-reader.ts';

/** PostgreSQL's binary dates and timestamps count from 2000-01-01, which is this many days after 1970-01-01. */
const DAYS_TO_2000 = 10_957;
const BINARY_INTEGER_BYTES: Partial<Record<PgType, number>> = { smallint: 2, integer: 4, bigint: 8 };

/** Builds the vector for one column. Rows must be set in ascending order, but the latest row may be set again. */
export abstract class ColumnBuilder {
  /**
   * For each row, the microseconds that were cut off when its time was rounded down. Undefined if no time was rounded.
   */
  lost: Int32Array | undefined;
  valid: Uint8Array | null = null;
  protected readonly column: Conversion;
  protected readonly capacity: number;

  constructor(column: Conversion, capacity: number) {
    this.column = column;
    this.capacity = capacity;
  }

  /**
   * Sets a row from text, which may come straight from a client. Returns false unless the text is in a common form from
   * which PostgreSQL would certainly read the same value.
   */
  abstract setPlain(row: number, bytes: Buffer, start: number, end: number): boolean;

  /** Sets a row from a value in PostgreSQL's binary format. Returns false if the value must be left to PostgreSQL. */
  abstract setBinary(row: number, bytes: Buffer, start: number, end: number): boolean;

  /**
   * Sets a row from text that PostgreSQL printed and `setPlain` declined. Throws if the source cannot hold the value.
   */
  abstract setPrinted(row: number, text: string): void;

  abstract finish(): Vector;

  /**
   * Sets rows from column `place` of some COPY data, stopping at the first value that is declined. Returns the number
   * set.
   */
  fill({ bytes, binary, width, starts, ends }: CopyValues, place: number, rows: number): number {
    for (let row = 0, cell = place; row < rows; row++, cell += width) {
      const start = place < 0 ? -1 : starts[cell];
      if (start < 0) this.setNull(row);
      else if (
        !(binary ? this.setBinary(row, bytes, start, ends[cell]) : this.setPlain(row, bytes, start, ends[cell]))
      ) {
        return row;
      }
    }
    return rows;
  }

  setNull(row: number): void {
    this.valid ??= new Uint8Array(this.capacity).fill(1);
    this.valid[row] = 0;
  }
}

abstract class FixedBuilder extends ColumnBuilder {
  protected readonly values: FixedArray = newFixedArray(this.column.from, this.capacity);

  finish(): Vector {
    return { kind: 'fixed', values: this.values, valid: this.valid };
  }
}

const BOOLEANS = new Map('false true False True FALSE TRUE 0 1'.split(' ').map((word, i) => [word, i % 2]));

class BooleanBuilder extends FixedBuilder {
  setPlain(row: number, bytes: Buffer, start: number, end: number): boolean {
    const letter = end - start === 1 ? bytes[start] : 0;
    const value = letter === 0x74 ? 1 : letter === 0x66 ? 0 : BOOLEANS.get(bytes.toString('latin1', start, end));
    this.values[row] = value ?? 0;
    return value !== undefined;
  }

  setBinary(row: number, bytes: Buffer, start: number, end: number): boolean {
    this.values[row] = Number(bytes[start] !== 0);
    return end - start === 1;
  }

  setPrinted(row: number, text: string): void {
    this.values[row] = Number(text === 't');
  }
}

class IntegerBuilder extends FixedBuilder {
  readonly #bound = 2 ** ((INTEGER_BITS[this.column.from] ?? 64) - 1);
  readonly #binaryBytes = BINARY_INTEGER_BYTES[this.column.to];
  readonly #wide = this.values instanceof BigInt64Array;
  readonly #words = wordsOf(this.values);

  setPlain(row: number, bytes: Buffer, start: number, end: number): boolean {
    const value = readInteger(bytes, start, end);
    return this.#set(row, value) || (this.#wide && this.#setLong(row, bytes, start, end));
  }

  setBinary(row: number, bytes: Buffer, start: number, end: number): boolean {
    if (end - start !== this.#binaryBytes) return false;
    if (end - start < 8) return this.#set(row, bytes.readIntBE(start, end - start));
    const [high, low] = [bytes.readInt32BE(start), bytes.readInt32BE(start + 4)];
    if (!this.#wide) return this.#set(row, high * 2 ** 32 + (low >>> 0));
    this.#words[2 * row] = low;
    this.#words[2 * row + 1] = high;
    return true;
  }

  setPrinted(row: number, text: string): void {
    const value = printedInteger(this.column, text);
    this.values[row] = this.#wide ? value : Number(value);
  }

  #set(row: number, value: number): boolean {
    if (!(value >= -this.#bound && value < this.#bound)) return false;
    if (this.#wide) setInt64(this.#words, row, value);
    else this.#words[row] = value;
    return true;
  }

  #setLong(row: number, bytes: Buffer, start: number, end: number): boolean {
    const text = bytes.toString('latin1', start, end);
    if (!/^-?\d{1,19}$/.test(text)) return false;
    const value = BigInt(text);
    this.values[row] = value;
    return this.values[row] === value;
  }
}

class FloatBuilder extends FixedBuilder {
  readonly #single = this.column.from === 'float32';

  setPlain(row: number, bytes: Buffer, start: number, end: number): boolean {
    const value = this.#single ? readFloat(bytes, start, end) : readDouble(bytes, start, end);
    this.values[row] = value;
    if (!Number.isNaN(value)) return true;
    const text = bytes.toString('latin1', start, end);
    this.values[row] = Number(text);
    return /^(NaN|-?Infinity|-?0(\.0+)?[eE][-+]?\d\d?)$/.test(text);
  }

  setBinary(row: number, bytes: Buffer, start: number, end: number): boolean {
    const size = this.column.to === 'real' ? 4 : 8;
    if (end - start !== size) return false;
    const value = size === 4 ? bytes.readFloatBE(start) : bytes.readDoubleBE(start);
    // Every NaN is stored as the standard NaN, as it would be after passing through PostgreSQL's text format.
    this.values[row] = Number.isNaN(value) ? Number.NaN : value;
    return Object.is(this.values[row], value);
  }

  setPrinted(row: number, text: string): void {
    this.values[row] = printedFloating(this.column, text);
  }
}

class DateBuilder extends FixedBuilder {
  readonly #reader = new TimeReader();

  setPlain(row: number, bytes: Buffer, start: number, end: number): boolean {
    const plain = this.#reader.date(bytes, start, end);
    this.values[row] = this.#reader.days;
    return plain;
  }

  setBinary(row: number, bytes: Buffer, start: number, end: number): boolean {
    const days = end - start === 4 ? bytes.readInt32BE(start) : Number.NaN;
    this.values[row] = days + DAYS_TO_2000;
    return days > -700_000 && days < 3_000_000;
  }

  setPrinted(row: number, text: string): void {
    this.values[row] = printedDate(this.column, text);
  }
}

class TimeBuilder extends FixedBuilder {
  readonly #reader = new TimeReader();
  readonly #words = wordsOf(this.values);
  readonly #zoned = this.column.to === 'timestamp with time zone';
  readonly #precision = this.column.precision;
  readonly #inUtc: boolean;

  constructor(column: Conversion, capacity: number, inUtc: boolean) {
    super(column, capacity);
    this.#inUtc = inUtc;
  }

  setPlain(row: number, bytes: Buffer, start: number, end: number): boolean {
    const reader = this.#reader;
    if (!reader.timestamp(bytes, start, end)) return false;
    if (reader.zoned ? !this.#zoned : this.#zoned && !this.#inUtc) return false;
    return this.#set(row, reader.seconds, reader.microseconds);
  }

  setBinary(row: number, bytes: Buffer, start: number, end: number): boolean {
    if (end - start !== 8) return false;
    const time = bytes.readInt32BE(start) * 2 ** 32 + bytes.readUInt32BE(start + 4);
    const microseconds = ((time % 1e6) + 1e6) % 1e6;
    const seconds = (time - microseconds) / 1e6 + DAYS_TO_2000 * SECONDS_PER_DAY;
    return Math.abs(time) < 9e15 && this.#set(row, seconds, microseconds);
  }

  #set(row: number, seconds: number, microseconds: number): boolean {
    if (this.#precision === 'ms') {
      const milliseconds = (microseconds / 1000) | 0;
      setInt64(this.#words, row, seconds * 1000 + milliseconds);
      this.#lose(row, microseconds - milliseconds * 1000);
      return true;
    }
    if (this.#precision === 's') {
      setInt64(this.#words, row, seconds);
      this.#lose(row, microseconds);
      return true;
    }
    if (Math.abs(seconds) > 9e9) return false;
    const time = seconds * 1e6 + microseconds;
    if (this.#precision === 'us') setInt64(this.#words, row, time);
    else this.values[row] = BigInt(time) * 1000n;
    return true;
  }

  setPrinted(row: number, text: string): void {
    const [time, lost] = printedTime(this.column, text);
    this.values[row] = time;
    this.#lose(row, lost);
  }

  #lose(row: number, microseconds: number): void {
    if (microseconds !== 0) this.lost ??= new Int32Array(this.capacity);
    if (this.lost !== undefined) this.lost[row] = microseconds;
  }
}

class BinaryBuilder extends ColumnBuilder {
  readonly #starts = new Int32Array(this.capacity);
  readonly #ends = new Int32Array(this.capacity);
  readonly #verbatim = this.column.to === 'text';
  #bytes = new Uint8Array(0);
  #size = 0;

  /** Sets a row from text, which the caller must already have validated as UTF-8. */
  setPlain(row: number, bytes: Buffer, start: number, end: number): boolean {
    if (this.#verbatim) this.#set(row, bytes, start, end);
    if (this.#verbatim || this.column.to !== 'bytea') return this.#verbatim;
    const text = bytes.toString('latin1', start, end);
    const isHex = text.length % 2 === 0 && /^\\x[\da-f]*$/.test(text);
    if (isHex) this.setPrinted(row, text);
    return isHex;
  }

  setBinary(row: number, bytes: Buffer, start: number, end: number): boolean {
    const plain = this.#verbatim ? isText(bytes, start, end) : this.column.to === 'bytea';
    if (plain) this.#set(row, bytes, start, end);
    return plain;
  }

  setPrinted(row: number, text: string): void {
    const bytes = this.column.to === 'bytea' ? printedBytes(text) : Buffer.from(text);
    this.#set(row, bytes, 0, bytes.length);
  }

  override setNull(row: number): void {
    super.setNull(row);
    this.#starts[row] = this.#size;
    this.#ends[row] = this.#size;
  }

  /** Values of type `text` need no parsing, so the whole column is copied in one loop. */
  override fill(cells: CopyValues, place: number, rows: number): number {
    const { bytes, binary, width, starts, ends } = cells;
    if (binary || place < 0 || !this.#verbatim) return super.fill(cells, place, rows);
    let size = 0;
    for (let row = 0, cell = place; row < rows; row++, cell += width) {
      this.#starts[row] = size;
      if (starts[cell] < 0) super.setNull(row);
      else size += ends[cell] - starts[cell];
      this.#ends[row] = size;
    }
    const packed = new Uint8Array(size);
    for (let row = 0, cell = place, at = 0; row < rows; row++, cell += width) {
      if (starts[cell] >= 0) at = copyBytes(bytes, starts[cell], ends[cell], packed, at);
    }
    this.#bytes = packed;
    return rows;
  }

  finish(): Vector {
    return { kind: 'binary', bytes: this.#bytes, starts: this.#starts, ends: this.#ends, valid: this.valid };
  }

  #set(row: number, bytes: Uint8Array, start: number, end: number): void {
    if (this.#size + end - start > this.#bytes.length) {
      const larger = new Uint8Array(Math.max(8 * this.capacity, 2 * this.#size) + end - start);
      larger.set(this.#bytes.subarray(0, this.#size));
      this.#bytes = larger;
    }
    this.#starts[row] = this.#size;
    this.#size = copyBytes(bytes, start, end, this.#bytes, this.#size);
    this.#ends[row] = this.#size;
  }
}

function isText(bytes: Buffer, start: number, end: number): boolean {
  let all = 0;
  for (let at = start; at < end; at++) {
    if (bytes[at] === 0) return false;
    all |= bytes[at];
  }
  return all < 0x80 || isUtf8(bytes.subarray(start, end));
}

/** Creates the builder for a column's type. `inUtc` is true if a time without an offset may be read as UTC. */
export function columnBuilder(column: Conversion, capacity: number, inUtc = false): ColumnBuilder {
  const { from, to } = column;
  if (isBinaryType(from)) return new BinaryBuilder(column, capacity);
  if (isTimestamp(to)) return new TimeBuilder(column, capacity, inUtc);
  if (from === 'boolean') return new BooleanBuilder(column, capacity);
  if (from === 'date') return new DateBuilder(column, capacity);
  return from in INTEGER_BITS ? new IntegerBuilder(column, capacity) : new FloatBuilder(column, capacity);
}
