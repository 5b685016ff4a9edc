import { isUtf8 } from 'node:buffer';
import type { CopyFormat } from '../../session/index.ts';
import { type Split, SplitArrays, type Splitter } from './splitter.ts';

const LF = 0x0a;
const CR = 0x0d;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const INCOMPLETE = -1;
const ODD = -2;

/** What follows a backslash in the text format, and what the two stand for. Other escapes are odd. */
const ESCAPES = new Uint8Array(256);
for (const pair of ['b\b', 'f\f', 'n\n', 'r\r', 't\t', 'v\v', '\\\\']) ESCAPES[pair.charCodeAt(0)] = pair.charCodeAt(1);

/** COPY's text and CSV formats, with lines that all end in LF or all in CRLF. */
export class LineSplitter implements Splitter {
  readonly #width: number;
  readonly #arrays: SplitArrays;
  readonly #csv: boolean;
  readonly #hasHeader: boolean;
  readonly #delimiter: number;
  readonly #null: Buffer;
  readonly #escapes = ESCAPES.slice();
  /** The bytes that end a run of ordinary ones. */
  readonly #marks = new Uint8Array(256);
  #crlf: boolean | undefined;
  /** Where the next value that needs unescaping goes. */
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
    // A zero ends every loop, so that only marks need comparing with the size.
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
    if (rows > 0 && !isUtf8(bytes.subarray(from, rowEnds[rows - 1]))) [rows, at] = [0, ODD];
    return { bytes, binary: false, width: this.#width, rows, starts, ends, rowEnds, lines, odd: at === ODD };
  }

  /** Gives where the next row starts. */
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
      if (this.#csv && bytes[at] === QUOTE) at = at === start ? this.#quoted(bytes, at, size, cell) : ODD;
      else {
        if (!this.#csv && bytes[at] === BACKSLASH) at = this.#escaped(bytes, start, size, cell);
        if (at - start === nullLength && this.#isNull(bytes, start)) starts[cell] = -1;
      }
      if (at < 0) return at;
      if (cell === lastCell) return this.#lineEnd(bytes, at, size);
      if (bytes[at] !== delimiter) return at === size ? INCOMPLETE : ODD;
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
    if (bytes[last] !== LF) return ODD;
    this.#crlf ??= crlf;
    return this.#crlf === crlf ? last + 1 : ODD;
  }

  /** Gives the position after the closing quote. */
  #quoted(bytes: Buffer, opening: number, size: number, cell: number): number {
    // Inside quotes PostgreSQL counts this as a line's end.
    const newline = this.#crlf === false ? LF : CR;
    let to = this.#spare;
    this.#arrays.starts[cell] = to;
    let at = opening + 1;
    for (; bytes[at] !== QUOTE || bytes[++at] === QUOTE; at++) {
      const byte = bytes[at];
      if (byte === 0) return at === size ? INCOMPLETE : ODD;
      if (byte === newline) this.#lines++;
      bytes[to++] = byte;
    }
    this.#arrays.ends[cell] = this.#spare = to;
    return at;
  }

  /** Gives the position after a value that holds a backslash. */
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
      // The data may also have ended inside the mark for NULL.
      if (byte === 0) return size - at < this.#null.length + 1 ? INCOMPLETE : ODD;
      bytes[to++] = byte;
    }
    this.#arrays.ends[cell] = this.#spare = to;
    return at;
  }
}
