/** Converts a series' values into the long form's columns `value` and `value_text`. */
import {
  asBuffer,
  type DataType,
  isNumberType,
  type Value,
  type Vector,
  valueAt,
  vectorOf,
} from '../../../columnar/index.ts';

export function hasNumbers(type: DataType): boolean {
  return type === 'boolean' || isNumberType(type);
}

export function asDoubles(vector: Vector, type: DataType, length: number): Vector {
  if (!hasNumbers(type)) return { kind: 'constant', value: null };
  if (type === 'float64') return vector;
  if (vector.kind !== 'fixed') return converted(vector, type, length, 'float64', Number);
  const values = new Float64Array(length);
  for (let row = 0; row < length; row++) values[row] = Number(vector.values[row]);
  return { kind: 'fixed', values, valid: vector.valid };
}

export function asTexts(vector: Vector, type: DataType, length: number): Vector {
  return type === 'text' ? vector : converted(vector, type, length, 'text', (value) => textOf(value, type));
}

function converted(
  vector: Vector,
  from: DataType,
  length: number,
  to: DataType,
  convert: (value: Value) => Value,
): Vector {
  const values = Array.from({ length }, (_, row) => valueAt(vector, from, row));
  return vectorOf(
    to,
    values.map((value) => (value === null ? null : convert(value))),
  );
}

/** Spells a value so that a cast to its own type restores it. A timestamp is spelled as its stored integer. */
function textOf(value: Value, type: DataType): string {
  if (value instanceof Uint8Array) return `\\x${asBuffer(value).toString('hex')}`;
  if (typeof value !== 'number') return String(value);
  if (type === 'date') return new Date(value * 86_400_000).toISOString().split('T')[0];
  if (Object.is(value, -0)) return '-0';
  if (type === 'float32' && Number.isFinite(value)) {
    for (let digits = 1; digits <= 9; digits++) {
      const short = Number(value.toPrecision(digits));
      if (Math.fround(short) === value) return String(short);
    }
  }
  return String(value);
}
