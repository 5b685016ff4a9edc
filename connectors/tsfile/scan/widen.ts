import { type DataType, newFixedArray, type Value, type Vector } from '../../../columnar/index.ts';

/** Converts a file's values to the column's type, which is wider because another file stores the column that way. */
export function widenVector(vector: Vector, type: DataType): Vector {
  if (vector.kind !== 'fixed') return vector;
  const { values, valid } = vector;
  const wider = newFixedArray(type, values.length);
  for (let row = 0; row < values.length; row++)
    wider[row] = type === 'int64' ? BigInt(values[row]) : Number(values[row]);
  return { kind: 'fixed', values: wider, valid };
}

export function widenValue(value: Value | undefined, type: DataType): Value | undefined {
  if (typeof value === 'bigint') return type === 'float64' ? Number(value) : value;
  return type === 'int64' && typeof value === 'number' ? BigInt(value) : value;
}
