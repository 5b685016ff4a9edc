import { isUtf8 } from 'node:buffer';
import type { CopyFormat } from '../../session/index.ts';
import { type Split, SplitArrays, type Splitter } from './splitter.ts';

const LF = 0x0a;
const CR = 0x0d;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const INCOMPLETE = -1;
const IRREGULAR = -2;

/**
 * Maps the character after a backslash in COPY's text format to the byte that it stands for. Any other escape makes the
 * row irregular, which leaves the row to PostgreSQL.
 */
const ESCAPES = new Uint8Array(256);
for (const pair of ['b\b', 'f\f', 'n\n', 'r\r', 't\t', 'v\v', '\\\\']) ESCAPES[pair.charCodeAt(0)] = pair.charCodeAt(1);

/** Splits COPY's text and CSV formats. The lines must all end in LF or all end in CRLF. */
export class LineSplitter implements Splitter {
  readonly #width: number;
  readonly #arrays: SplitArrays;
  readonly #csv: boolean;
  readonly #hasHeader: boolean;
  readonly #delimiter: number;
  readonly #null: Buffer;
  readonly #escapes = ESCAPES.slice();
  /** Flags the bytes that interrupt the scan of a value: zero, line ends, the delimiter, and the quote or backslash. */
  readonly #marks = new Uint8Array(256);
  #crlf: boolean | undefined;
  /** The position, in the scratch space after the data, at which the next unescaped value is written. */
  #spare = 0;
  #lines = 0;

  constructor({ csv, delimiter, nullText, header }: CopyFormat & { readonly header: boolean }, width: number) {
    this.#width = width;
    this.#arrays = new SplitArrays(width);
    this.#csv = csv;
    this.#hasHeader = header;
    this.#delimiter = delimiter.charCodeAt(0);
    this.#null = Buffer.from(nullText);
    if (!/\w/.test(delimiter)) this.#escapes[this.#delimiter] = this.#delimiter;
    for (const mark of [0, LF, CR, this.#delimiter, csv ? QUOTE : BACKSLASH]) this.#marks[mark] = 1;
  }

  header(data: Buffer, size: number): number | undefined {
    if (!this.#hasHeader) return 0;
    const { rows, rowEnds } = this.split(data, 0, size, 1);
    return rows === 1 ? rowEnds[0] : undefined;
  }

  split(bytes: Buffer, from: number, size: number, mostRows: number): Split {
    const { starts, ends, rowEnds, lines, capacity } = this.#arrays;
    // A zero byte after the data acts as a sentinel, so the inner loops need no bounds check.
    bytes[size] = 0;
    this.#spare = size + 1;
    this.#lines = 0;
    let rows = 0;
    let at = from;
    for (const most = Math.min(mostRows, capacity); rows < most; rows++) {
      at = this.#row(bytes, at, size, rows * this.#width);
      if (at < 0) break;
      rowEnds[rows] = at;
      lines[rows] = ++this.#lines;
    }
    if (rows > 0 && !isUtf8(bytes.subarray(from, rowEnds[rows - 1]))) [rows, at] = [0, IRREGULAR];
    return {
      bytes,
      binary: false,
      width: this.#width,
      rows,
      starts,
      ends,
      rowEnds,
      lines,
      irregular: at === IRREGULAR,
    };
  }

  /**
   * Splits one row, and returns the position at which the next row starts. Returns INCOMPLETE if the row's end has not
   * arrived yet, and IRREGULAR if the row is malformed or uses syntax that only PostgreSQL's own parser handles.
   */
  #row(bytes: Buffer, from: number, size: number, firstCell: number): number {
    const { starts, ends } = this.#arrays;
    const marks = this.#marks;
    const delimiter = this.#delimiter;
    const nullLength = this.#null.length;
    const lastCell = firstCell + this.#width - 1;
    for (let cell = firstCell, at = from; ; cell++, at++) {
      const start = at;
      while (marks[bytes[at]] === 0) at++;
      starts[cell] = start;
      ends[cell] = at;
      if (this.#csv && bytes[at] === QUOTE) at = at === start ? this.#quoted(bytes, at, size, cell) : IRREGULAR;
      else {
        if (!this.#csv && bytes[at] === BACKSLASH) at = this.#escaped(bytes, start, size, cell);
        if (at - start === nullLength && this.#isNull(bytes, start)) starts[cell] = -1;
      }
      if (at < 0) return at;
      if (cell === lastCell) return this.#lineEnd(bytes, at, size);
      if (bytes[at] !== delimiter) return at === size ? INCOMPLETE : IRREGULAR;
    }
  }

  #isNull(bytes: Buffer, start: number): boolean {
    const text = this.#null;
    for (let i = 0; i < text.length; i++) if (bytes[start + i] !== text[i]) return false;
    return true;
  }

  #lineEnd(bytes: Buffer, at: number, size: number): number {
    const crlf = bytes[at] === CR;
    const last = crlf ? at + 1 : at;
    if (last === size) return INCOMPLETE;
    if (bytes[last] !== LF) return IRREGULAR;
    this.#crlf ??= crlf;
    return this.#crlf === crlf ? last + 1 : IRREGULAR;
  }

  /** Unquotes a CSV value into the scratch space, and returns the position after its closing quote. */
  #quoted(bytes: Buffer, opening: number, size: number, cell: number): number {
    // Within a quoted value, PostgreSQL counts this byte as a line end when it numbers lines for error messages.
    const newline = this.#crlf === false ? LF : CR;
    let to = this.#spare;
    this.#arrays.starts[cell] = to;
    let at = opening + 1;
    for (; bytes[at] !== QUOTE || bytes[++at] === QUOTE; at++) {
      const byte = bytes[at];
      if (byte === 0) return at === size ? INCOMPLETE : IRREGULAR;
      if (byte === newline) this.#lines++;
      bytes[to++] = byte;
    }
    this.#arrays.ends[cell] = this.#spare = to;
    return at;
  }

  /** Unescapes a text value that contains a backslash, and returns the position after the value. */
  #escaped(bytes: Buffer, start: number, size: number, cell: number): number {
    const marks = this.#marks;
    const afterNull = start + this.#null.length;
    if (afterNull > start && this.#isNull(bytes, start) && bytes[afterNull - 1] !== BACKSLASH) {
      if (marks[bytes[afterNull]] === 1 && bytes[afterNull] !== BACKSLASH) return afterNull;
    }
    let to = this.#spare;
    this.#arrays.starts[cell] = to;
    let at = start;
    for (; marks[bytes[at]] === 0 || bytes[at] === BACKSLASH; at++) {
      const byte = bytes[at] === BACKSLASH ? this.#escapes[bytes[++at]] : bytes[at];
      // The available data may end in the middle of the NULL marker (such as `\N`), and then the row is merely
      // incomplete.
      if (byte === 0) return size - at < this.#null.length + 1 ? INCOMPLETE : IRREGULAR;
      bytes[to++] = byte;
    }
    this.#arrays.ends[cell] = this.#spare = to;
    return at;
  }
}
