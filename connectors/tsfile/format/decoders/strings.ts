import type { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';
import { checkUsedUp } from './plain.ts';

/** A list of strings in one buffer. String `i` runs from `starts[i]` up to `ends[i]` in `bytes`. */
export interface Strings {
  readonly bytes: Uint8Array;
  readonly starts: Int32Array;
  readonly ends: Int32Array;
}

export type LengthReader = (input: Cursor) => number;

/**
 * Reads `count` length-prefixed strings. The offset arrays get `room` elements, which leaves space to insert NULL rows
 * later.
 */
export function readStrings(input: Cursor, count: number, room: number, readLength: LengthReader): Strings {
  input.items(count);
  const base = input.pos;
  const starts = new Int32Array(room);
  const ends = new Int32Array(room);
  for (let i = 0; i < count; i++) {
    starts[i] = input.skip(readLength(input)) - base;
    ends[i] = input.pos - base;
  }
  return { bytes: new Uint8Array(input.bytes.subarray(base, input.pos)), starts, ends };
}

export function plainStrings(input: Cursor, count: number, room: number, readLength: LengthReader): Strings {
  const strings = readStrings(input, count, room, readLength);
  checkUsedUp(input);
  return strings;
}

/**
 * Resolves the first `count` dictionary codes to strings, overwriting `codes`. `base` is the code of the first entry.
 * For example, the entries "on", "off" and the codes 0, 1, 0 give "on", "off", "on".
 */
export function lookUp(entries: Strings, codes: Int32Array, count: number, base: number): Strings {
  const ends = new Int32Array(codes.length);
  for (let i = 0; i < count; i++) {
    const entry = codes[i] - base;
    if (entry < 0 || entry >= entries.starts.length) {
      throw new FormatError(`it refers to entry ${codes[i]} of a dictionary of ${entries.starts.length}`);
    }
    codes[i] = entries.starts[entry];
    ends[i] = entries.ends[entry];
  }
  return { bytes: entries.bytes, starts: codes, ends };
}

export function stringsOf(texts: readonly string[]): Strings {
  const encoded = texts.map((text) => Buffer.from(text));
  let size = 0;
  const ends = Int32Array.from(encoded, ({ length }) => {
    size += length;
    return size;
  });
  return { bytes: new Uint8Array(Buffer.concat(encoded)), starts: ends.map((end, i) => end - encoded[i].length), ends };
}
