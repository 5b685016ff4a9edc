/** Reads a result's values, which are in PostgreSQL's text format, into the forms that Parquet and Arrow store. */
import pg from 'pg';
import { SqlError, SqlState } from '../../columnar/index.ts';

export interface ResultField {
  readonly name: string;
  readonly dataTypeID: number;
  readonly dataTypeModifier: number;
}

/** Times are microseconds, a date is days since 1970, and a decimal is its digits without the point. */
export type ExportValue = boolean | number | bigint | string | Uint8Array;

export type ExportType =
  | 'boolean'
  | 'int16'
  | 'int32'
  | 'int64'
  | 'float32'
  | 'float64'
  | 'decimal'
  | 'date'
  | 'time'
  | 'timestamp'
  | 'timestamptz'
  | 'text'
  | 'uuid'
  | 'json'
  | 'bytes';

export interface ExportColumn {
  readonly name: string;
  readonly type: ExportType;
  /** The total digits of a decimal, and those after its point. */
  readonly precision: number;
  readonly scale: number;
  parse(text: string): ExportValue;
}

/** Writes one result to a file, some rows at a time. */
export interface ColumnWriter {
  write(values: readonly (ExportValue | null)[][]): void;
  close(): Promise<void>;
}

const { builtins } = pg.types;
const TYPES = new Map<number, ExportType>([
  [builtins.BOOL, 'boolean'],
  [builtins.INT2, 'int16'],
  [builtins.INT4, 'int32'],
  [builtins.INT8, 'int64'],
  [builtins.OID, 'int64'],
  [builtins.FLOAT4, 'float32'],
  [builtins.FLOAT8, 'float64'],
  [builtins.NUMERIC, 'decimal'],
  [builtins.DATE, 'date'],
  [builtins.TIME, 'time'],
  [builtins.TIMESTAMP, 'timestamp'],
  [builtins.TIMESTAMPTZ, 'timestamptz'],
  [builtins.UUID, 'uuid'],
  [builtins.JSON, 'json'],
  [builtins.JSONB, 'json'],
  [builtins.BYTEA, 'bytes'],
]);
const MAX_DIGITS = 38;
/** A `numeric` that declares no scale gets this one, as in Spark. */
const DEFAULT_SCALE = 18;
const TIME =
  /^(?:(\d{4,})-(\d\d)-(\d\d))? ?(?:(\d\d):(\d\d):(\d\d)(?:\.(\d+))?)?(?:([+-])(\d\d)(?::(\d\d))?(?::(\d\d))?)?( BC)?$/;

function microsecondsOf(text: string): bigint | undefined {
  const parts = TIME.exec(text);
  if (parts === null) return undefined;
  const part = (index: number): number => Number(parts[index] ?? 0);
  const midnight = parts[1] ? new Date(0).setUTCFullYear(parts[12] ? 1 - part(1) : part(1), part(2) - 1, part(3)) : 0;
  const offset = (parts[8] === '-' ? -1 : 1) * (part(9) * 3600 + part(10) * 60 + part(11));
  const milliseconds = midnight + 1000 * (part(4) * 3600 + part(5) * 60 + part(6) - offset);
  return Number.isNaN(milliseconds) ? undefined : BigInt(milliseconds) * 1000n + BigInt(parts[7]?.padEnd(6, '0') ?? 0);
}

/** Digits beyond the scale are rounded half away from zero, as a cast in PostgreSQL does. */
function unscaledOf(text: string, scale: number): bigint | undefined {
  const [, sign, whole, fraction = ''] = /^(-?)(\d+)(?:\.(\d+))?$/.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const digits = BigInt(whole + fraction.slice(0, scale).padEnd(scale, '0')) + BigInt(fraction[scale] >= '5');
  if (digits >= 10n ** BigInt(MAX_DIGITS)) return undefined;
  return sign ? -digits : digits;
}

function parserOf(type: ExportType, scale: number): (text: string) => ExportValue | undefined {
  switch (type) {
    case 'boolean':
      return (text) => text === 't';
    case 'int16':
    case 'int32':
    case 'float32':
    case 'float64':
      return Number;
    case 'int64':
      return BigInt;
    case 'decimal':
      return (text) => unscaledOf(text, scale);
    case 'time':
    case 'timestamp':
    case 'timestamptz':
      return microsecondsOf;
    case 'date':
      return (text) => {
        const microseconds = microsecondsOf(text);
        return microseconds === undefined ? undefined : Number(microseconds / 86_400_000_000n);
      };
    case 'bytes':
      return (text) => (text.startsWith('\\x') ? Buffer.from(text.slice(2), 'hex') : undefined);
    case 'text':
    case 'uuid':
    case 'json':
      return String;
  }
}

/**
 * Describes how a result column is exported. It is called `name`, because the result's own column names may repeat. A
 * type that Parquet and Arrow lack is written as text.
 */
export function exportColumn({ dataTypeID, dataTypeModifier }: ResultField, name: string): ExportColumn {
  const type = TYPES.get(dataTypeID) ?? 'text';
  const [declaredPrecision, declaredScale] = [(dataTypeModifier - 4) >> 16, (dataTypeModifier - 4) & 0xffff];
  const isDeclared = dataTypeModifier >= 4 && declaredPrecision <= MAX_DIGITS && declaredScale <= declaredPrecision;
  const [precision, scale] = isDeclared ? [declaredPrecision, declaredScale] : [MAX_DIGITS, DEFAULT_SCALE];
  const read = parserOf(type, scale);
  const parse = (text: string): ExportValue => {
    const value = read(text);
    if (value !== undefined) return value;
    const target = type === 'decimal' ? `decimal(${precision},${scale})` : type;
    throw new SqlError(
      SqlState.numericValueOutOfRange,
      `cannot write "${text.slice(0, 60)}" of column "${name}" as ${target}`,
      {
        hint: 'Cast the column to another type, such as text.',
      },
    );
  };
  return { name, type, precision, scale, parse };
}
