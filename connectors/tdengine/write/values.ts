/** Validates values before anything is sent, and refuses those that TDengine would reject or silently alter. */
import {
  bytesOf,
  formatDecimal,
  isNullAt,
  keyReader,
  parseDecimal,
  SqlError,
  SqlState,
  type Value,
  type Vector,
  valueAt,
  vectorOf,
} from '../../../columnar/index.ts';
import { isDecimal, isFloat, Types } from '../protocol/types.ts';
import type { StoredColumn } from '../stored-table.ts';
import { isGeometry } from './geometry.ts';
import { checkJsonTag } from './json-tag.ts';

function describe({ name, source, length, digits }: StoredColumn): string {
  const size = digits ? `(${digits})` : source.width === 0 && source !== Types.json ? `(${length})` : '';
  return `TDengine column "${name}" of type ${isDecimal(source) ? 'DECIMAL' : source.name}${size}`;
}

function outOfRange(value: Value, column: StoredColumn): SqlError {
  return new SqlError(SqlState.numericValueOutOfRange, `value ${value} is out of range for ${describe(column)}`);
}

/** Validates a column's values and returns them as they will be stored, with decimals rounded to the column's scale. */
export function checkValues(column: StoredColumn, vector: Vector, length: number): Vector {
  const { source } = column;
  const rows = vector.kind === 'constant' ? Math.min(1, length) : length;
  if (source.type === 'decimal') {
    const values = Array.from({ length }, (_, row) => valueAt(vector, 'decimal', row));
    const rounded = values.map((value) => (value === null ? null : roundDecimal(String(value), column)));
    return vectorOf('decimal', rounded);
  }
  if (source.width === 0) {
    for (let row = 0; row < rows; row++) if (!isNullAt(vector, row)) checkVariable(column, vector, row);
  } else if (source.range !== undefined && source.width < 8 && source !== Types.int) {
    const [least, greatest] = source.range.map(Number);
    const valueOfRow = keyReader(vector);
    for (let row = 0; row < rows; row++) {
      const value = valueOfRow(row) as number | bigint | null;
      if (value !== null && (value < least || value > greatest)) throw outOfRange(value, column);
    }
  }
  return vector;
}

/** Rounds a decimal to the column's scale, with halves going away from zero as in PostgreSQL's `numeric`. */
function roundDecimal(text: string, column: StoredColumn): string {
  if (!/^[-+]?\d+(\.\d+)?$/.test(text)) throw outOfRange(text, column);
  const [precision, scale] = column.digits ?? [38, 0];
  const given = parseDecimal(text);
  const divisor = 10n ** BigInt(given.scale);
  const half = (given.units < 0n ? -divisor : divisor) / 2n;
  const units = (given.units * 10n ** BigInt(scale) + half) / divisor;
  const limit = 10n ** BigInt(precision) - 1n;
  const [least, greatest] = column.source.range ?? [-limit, limit];
  if (units < least || units > greatest) throw outOfRange(text, column);
  return formatDecimal({ units, scale });
}

function checkVariable(column: StoredColumn, vector: Vector, row: number): void {
  const { source, length: limit } = column;
  if (source === Types.json) checkJsonTag(String(valueAt(vector, 'json', row)), column.name);
  const short = vector.kind === 'binary' && vector.ends[row] - vector.starts[row] <= limit;
  if (short && source !== Types.geometry) return;
  const bytes = bytesOf(valueAt(vector, 'bytes', row) ?? '');
  if (source === Types.geometry && !isGeometry(bytes)) {
    throw new SqlError(SqlState.invalidParameterValue, `invalid value for ${describe(column)}`, {
      hint: 'Give a two-dimensional point, line string or polygon as well-known binary.',
    });
  }
  const inCharacters = source === Types.nchar;
  const size = inCharacters ? bytes.filter((byte) => (byte & 0xc0) !== 0x80).length : bytes.length;
  if (size <= limit) return;
  throw new SqlError(SqlState.stringDataRightTruncation, `value too long for ${describe(column)}`, {
    detail: `The value has ${size} ${inCharacters ? 'characters' : 'bytes'}, and the limit is ${limit}.`,
  });
}

/** Refuses a value that must be sent as SQL text but has no literal in TDengine: NaN, an infinity or a geometry. */
export function checkLiteral(column: StoredColumn, value: Value | null, hint: string): void {
  if (value === null) return;
  if (column.source !== Types.geometry && (!isFloat(column.source) || Number.isFinite(value))) return;
  const what = column.source === Types.geometry ? 'a geometry' : value;
  throw new SqlError(SqlState.featureNotSupported, `cannot write ${what} to ${describe(column)} here`, { hint });
}
