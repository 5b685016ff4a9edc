/**
 * The WebAssembly encoder of rows as protocol messages, in AssemblyScript. `../chunk.ts` calls it, and `npm run
 * build:wasm` compiles it.
 */
import { float32, float64, integer, timestamp } from './text';

/** The kinds of column. The numbers must match `Kind` in `../chunk.ts`. */
const CONSTANT = 0;
const FRAMED = 1;
const BOOLEAN = 2;
const INT = 3;
const LONG = 4;
const FLOAT = 5;
const DOUBLE = 6;
const TIMESTAMP_IN_UTC = 8;
const ASCII = 9;

/**
 * Each column is described by 64 bytes: eight 32-bit words (kind, values, validity, NULL bytes, their length,
 * delimiter, time units, value offsets), and then a cache of the last date printed. An ASCII column has the starts
 * and the ends of its values in place of the last two words.
 */
const COLUMN_BYTES = 64;

function copy(at: usize, from: usize, length: i32): usize {
  for (let i = 0; i < length; i += 8) store<u64>(at + i, load<u64>(from + i));
  return at + length;
}

/**
 * Writes one text value, preceded by its 32-bit length. Returns 0 if the value has a zero or non-ASCII byte, which
 * leaves the column to JavaScript.
 */
function ascii(at: usize, column: usize, row: usize): usize {
  const start = load<u32>(load<u32>(column, 24) + 4 * row);
  const length = <i32>(load<u32>(load<u32>(column, 28) + 4 * row) - start);
  const from = load<u32>(column, 4) + start;
  const ones = u64.MAX_VALUE / 255;
  store<u32>(at, bswap<u32>(length));
  for (let i = 0; i < length; i += 8) {
    const word = load<u64>(from + i);
    // Subtracting 1 from a zero byte sets its top bit. The shift drops the bytes past the end of the text.
    if ((((word - ones) | word) & (ones << 7)) << (<u64>(8 * max(i + 8 - length, 0))) !== 0) return 0;
    store<u64>(at + 4 + i, word);
  }
  return at + 4 + length;
}

function value(at: usize, column: usize, kind: i32, row: usize): usize {
  const values = load<u32>(column, 4);
  if (kind === BOOLEAN) {
    store<u8>(at, load<u8>(values + row) === 0 ? 0x66 : 0x74);
    return at + 1;
  }
  if (kind === INT) return integer(at, <i64>load<i32>(values + 4 * row));
  if (kind === LONG) return integer(at, load<i64>(values + 8 * row));
  if (kind === FLOAT) return float32(at, load<f32>(values + 4 * row));
  if (kind === DOUBLE) return float64(at, load<f64>(values + 8 * row));
  const end = timestamp(at, load<i64>(values + 8 * row), <i64>load<i32>(column, 24), column + 32);
  if (end === 0 || kind !== TIMESTAMP_IN_UTC) return end;
  store<u32>(end, 0x30302b);
  return end + 3;
}

/**
 * Encodes `rows` messages at `out`, and stores the end offset of each at `ends`. The first column is the message
 * header. Returns -1 on success, or the index of a column that holds a value which this encoder cannot print.
 */
export function encode(columns: usize, width: i32, rows: i32, out: usize, ends: usize): i32 {
  let at = out;
  for (let row: usize = 0; row < <usize>rows; row++) {
    const start = at + 1;
    for (let i = 0; i < width; i++) {
      const column = columns + COLUMN_BYTES * i;
      const kind = load<i32>(column);
      const valid = load<u32>(column, 8);
      if (kind === CONSTANT || (valid !== 0 && load<u8>(valid + row) === 0)) {
        at = copy(at, load<u32>(column, 12), load<i32>(column, 16));
      } else if (kind === ASCII) {
        at = ascii(at, column, row);
        if (at === 0) return i;
      } else if (kind === FRAMED) {
        const bounds = load<u32>(column, 28) + 4 * row;
        at = copy(at, load<u32>(column, 4) + load<u32>(bounds), load<i32>(bounds + 4) - load<i32>(bounds));
      } else {
        const delimiter = load<i32>(column, 20);
        const end = value(delimiter < 0 ? at + 4 : at, column, kind, row);
        if (end === 0) return i;
        if (delimiter < 0) store<u32>(at, (end - at - 4) << 24);
        else store<u8>(end, delimiter);
        at = end + usize(delimiter >= 0);
      }
    }
    store<u32>(start, bswap<u32>(<u32>(at - start)));
    store<u32>(ends + 4 * row, at - out);
  }
  return -1;
}
