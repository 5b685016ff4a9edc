/**
 * Converts any value that PostgreSQL has printed to the source's type. This is the slow path behind the column
 * builders.
 */
import { type DataType, defaultPgType, SqlError, SqlState } from '../../../columnar/index.ts';
import { parseDate, parseTimestamp } from '../../protocol/wire/index.ts';
import type { Conversion } from '../mapping/column-types.ts';
import { printedFloat } from './number-text.ts';

export const INTEGER_BITS: Partial<Record<DataType, number>> = { int16: 16, int32: 32, int64: 64, timestamp: 64 };

function doesNotFit(column: Conversion, text: string, code: string, detail: string): SqlError {
  return new SqlError(code, `cannot write ${text.slice(0, 60)} to column "${column.name}"`, { detail });
}

function wrongNumber(column: Conversion, text: string): SqlError {
  const detail = `In the source the column is ${column.from === 'timestamp' ? 'bigint' : defaultPgType(column.from)}.`;
  return doesNotFit(column, text, SqlState.numericValueOutOfRange, detail);
}

/**
 * Parses a value for an integer column of the source. The foreign table may declare a wider type such as `numeric`, so
 * a fraction or a value out of range is an error here.
 */
export function printedInteger(column: Conversion, text: string): bigint {
  const digits = /^(-?\d+)(?:\.0*)?$/.exec(text)?.[1];
  const isWhole = digits !== undefined || (text.includes('e') && Number.isInteger(Number(text)));
  const value = isWhole ? BigInt(digits ?? Number(text)) : undefined;
  if (value !== undefined && BigInt.asIntN(INTEGER_BITS[column.from] ?? 64, value) === value) return value;
  throw wrongNumber(column, text);
}

/**
 * Parses a value for a floating-point column. If the source stores float32, a double is rounded as a cast to `real`
 * would.
 */
export function printedFloating(column: Conversion, text: string): number {
  if (column.to === 'real') return printedFloat(text);
  const value = Number(text);
  if (column.from === 'float64') return value;
  const float = Math.fround(value);
  if (Number.isFinite(float) === Number.isFinite(value) && (float === 0) === (value === 0)) return float;
  throw wrongNumber(column, text);
}

export function printedDate(column: Conversion, text: string): number {
  const days = parseDate(text);
  if (days !== undefined) return days;
  throw doesNotFit(column, text, SqlState.datetimeFieldOverflow, 'A source holds only finite dates.');
}

/**
 * Returns a timestamp in the source's units, rounded down, together with the microseconds that the rounding cut off.
 */
export function printedTime(column: Conversion, text: string): [time: bigint, lost: number] {
  const microseconds = parseTimestamp(text);
  if (microseconds === undefined) {
    throw doesNotFit(column, text, SqlState.datetimeFieldOverflow, 'A source holds only finite times.');
  }
  if (column.precision === 'ms' || column.precision === 's') {
    const unit = column.precision === 'ms' ? 1000n : 1_000_000n;
    const lost = ((microseconds % unit) + unit) % unit;
    return [(microseconds - lost) / unit, Number(lost)];
  }
  const time = column.precision === 'ns' ? microseconds * 1000n : microseconds;
  if (BigInt.asIntN(64, time) === time) return [time, 0];
  const detail = `It does not fit in 64 bits as ${column.precision} since 1970.`;
  throw doesNotFit(column, text, SqlState.datetimeFieldOverflow, detail);
}

/** Parses a `bytea` value in either of PostgreSQL's output formats, hex or escape. */
export function printedBytes(text: string): Buffer {
  if (text.startsWith('\\x')) return Buffer.from(text.slice(2), 'hex');
  const unescaped = text.replaceAll(/\\(\\|[0-7]{3})/g, (_, code: string) =>
    code === '\\' ? code : String.fromCharCode(Number.parseInt(code, 8)),
  );
  return Buffer.from(unescaped, 'latin1');
}
