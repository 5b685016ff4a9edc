/** Writes the values of a column vector in PostgreSQL's text and binary formats. */
import { isUtf8 } from 'node:buffer';
import {
  type BinaryVector,
  type FixedArray,
  type FixedVector,
  SqlError,
  SqlState,
  wordsOf,
} from '../../../columnar/index.ts';
import {
  type ByteSink,
  DATE_END_DAY,
  FIRST_DAY,
  POSTGRES_EPOCH_DAYS,
  TimeWriter,
  writeFloat32,
  writeFloat64,
} from '../../protocol/wire/index.ts';
import { type Conversion, isTimestamp } from '../mapping/column-types.ts';
import { TimeSplitter } from './time-splitter.ts';

/**
 * Writes one value that is not NULL. The caller reserves `CELL_ROOM` bytes, which is enough for any fixed-width value.
 * A writer of variable-width values reserves its own space, and leaves `CELL_ROOM` bytes free afterwards.
 */
export type CellWriter = (sink: ByteSink, row: number) => void;

export const CELL_ROOM = 64;

/** Returns a time zone's offset, in seconds east of UTC, at a time that is given in seconds since 1970. */
export type ZoneOffset = (seconds: number) => number;

export const UTC: ZoneOffset = () => 0;

export function textWriter(column: Conversion, vector: FixedVector | BinaryVector, zone: ZoneOffset): CellWriter {
  if (vector.kind === 'binary') return column.to === 'bytea' ? hexWriter(vector) : checkedTextWriter(column, vector);
  const { values } = vector;
  const writer = new TimeWriter();
  if (isTimestamp(column.to)) {
    const time = new TimeSplitter(column, values);
    const zoned = column.to === 'timestamp with time zone';
    return (sink, row) => {
      time.split(row);
      writer.timestamp(sink, time.seconds, time.microseconds, zoned ? zone(time.seconds) : undefined);
    };
  }
  if (values instanceof BigInt64Array) {
    const words = wordsOf(values);
    return (sink, row) => {
      const high = words[2 * row + 1];
      if (Math.abs(high) < 2 ** 20) sink.integer(high * 2 ** 32 + (words[2 * row] >>> 0));
      else sink.ascii(String(values[row]));
    };
  }
  switch (column.to) {
    case 'boolean':
      return (sink, row) => sink.byte(values[row] === 0 ? 0x66 : 0x74);
    case 'real':
      return (sink, row) => writeFloat32(sink, values[row]);
    case 'double precision':
      return (sink, row) => writeFloat64(sink, values[row]);
    case 'date':
      return (sink, row) => writer.date(sink, checkedDay(column, values[row]));
    default:
      return (sink, row) => sink.integer(values[row]);
  }
}

/**
 * Returns a writer of the binary format. That format is not implemented for `numeric` and `jsonb`, which are written as
 * text.
 */
export function binaryWriter(column: Conversion, vector: FixedVector | BinaryVector): CellWriter {
  if (vector.kind === 'binary') {
    if (column.to !== 'bytea') return checkedTextWriter(column, vector);
    const { bytes, starts, ends } = vector;
    return (sink, row) => {
      sink.reserve(ends[row] - starts[row] + CELL_ROOM);
      sink.copy(bytes, starts[row], ends[row]);
    };
  }
  const { values } = vector;
  if (column.to === 'numeric') return textWriter(column, vector, UTC);
  if (isTimestamp(column.to)) {
    const time = new TimeSplitter(column, values);
    return (sink, row) => {
      time.split(row);
      const seconds = time.seconds - POSTGRES_EPOCH_DAYS * 86_400;
      if (Math.abs(seconds) < 9e9) {
        writeInt64(sink, seconds * 1e6 + time.microseconds);
      } else {
        sink.view.setBigInt64(sink.length, BigInt(seconds) * 1_000_000n + BigInt(time.microseconds));
        sink.length += 8;
      }
    };
  }
  if (!(values instanceof BigInt64Array)) return binaryNumberWriter(column, values);
  const words = wordsOf(values);
  return (sink, row) => {
    sink.int32(words[2 * row + 1]);
    sink.int32(words[2 * row]);
  };
}

function binaryNumberWriter(column: Conversion, values: Exclude<FixedArray, BigInt64Array>): CellWriter {
  switch (column.to) {
    case 'boolean':
      return (sink, row) => sink.byte(Number(values[row] !== 0));
    case 'smallint':
      return (sink, row) => {
        sink.byte(values[row] >> 8);
        sink.byte(values[row]);
      };
    case 'bigint':
      return (sink, row) => writeInt64(sink, values[row]);
    case 'date':
      return (sink, row) => sink.int32(checkedDay(column, values[row]) - POSTGRES_EPOCH_DAYS);
    case 'real':
      return (sink, row) => {
        sink.view.setFloat32(sink.length, values[row]);
        sink.length += 4;
      };
    case 'double precision':
      return (sink, row) => {
        sink.view.setFloat64(sink.length, values[row]);
        sink.length += 8;
      };
    default:
      return (sink, row) => sink.int32(values[row]);
  }
}

function writeInt64(sink: ByteSink, value: number): void {
  const high = Math.floor(value / 2 ** 32);
  sink.int32(high);
  sink.int32(value - high * 2 ** 32);
}

function checkedDay(column: Conversion, day: number): number {
  if (day >= FIRST_DAY && day < DATE_END_DAY) return day;
  throw new SqlError(SqlState.datetimeFieldOverflow, `column "${column.name}" holds a date that is out of range`);
}

function hexWriter({ bytes, starts, ends }: BinaryVector): CellWriter {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return (sink, row) => {
    sink.reserve(2 * (ends[row] - starts[row]) + CELL_ROOM);
    sink.length += sink.bytes.write(`\\x${buffer.toString('hex', starts[row], ends[row])}`, sink.length, 'latin1');
  };
}

function checkedTextWriter(column: Conversion, { bytes, starts, ends }: BinaryVector): CellWriter {
  return (sink, row) => {
    const start = starts[row];
    const end = ends[row];
    sink.reserve(end - start + CELL_ROOM);
    let plain = end - start <= 64;
    for (let i = start; plain && i < end; i++) plain = bytes[i] > 0 && bytes[i] < 0x80;
    if (!plain) checkText(column, bytes.subarray(start, end));
    sink.copy(bytes, start, end);
  };
}

function checkText(column: Conversion, text: Uint8Array): void {
  const fault = !isUtf8(text) ? 'is not UTF-8' : text.includes(0) ? 'holds a zero byte' : undefined;
  if (fault === undefined) return;
  throw new SqlError(SqlState.characterNotInRepertoire, `a value of column "${column.name}" ${fault}`, {
    detail: `It starts with the bytes ${Buffer.from(text.subarray(0, 24)).toString('hex')}.`,
    hint: 'Declare the column as bytea to read its bytes as they are.',
  });
}
