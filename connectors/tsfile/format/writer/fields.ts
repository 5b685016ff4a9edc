import { type DataType, SqlError, SqlState } from '../../../../columnar/index.ts';
import type { Encoding, TsType } from '../codes.ts';

export const WRITTEN_ENCODINGS = [
  'PLAIN',
  'TS_2DIFF',
  'RLE',
  'GORILLA',
  'CHIMP',
  'ZIGZAG',
  'DICTIONARY',
] as const satisfies readonly Encoding[];

export type WrittenEncoding = (typeof WRITTEN_ENCODINGS)[number];
export type FieldType = Exclude<TsType, 'VECTOR' | 'OBJECT'>;

/** A table's field, or a measurement of the tree model. */
export interface Field {
  readonly name: string;
  readonly type: FieldType;
  readonly encoding?: WrittenEncoding | undefined;
}

export interface ResolvedField extends Field {
  readonly encoding: WrittenEncoding;
}

const INTEGER: readonly WrittenEncoding[] = ['TS_2DIFF', 'PLAIN', 'RLE', 'GORILLA', 'CHIMP', 'ZIGZAG'];
// The encodings offered for floats. RLE and TS_2DIFF are excluded because they would round values to two decimal
// places.
const FLOAT: readonly WrittenEncoding[] = ['GORILLA', 'PLAIN', 'CHIMP'];
const TEXT: readonly WrittenEncoding[] = ['PLAIN', 'DICTIONARY'];

/**
 * For each field type, the vector type in which its values are passed and its lossless encodings. The first encoding is
 * the default.
 */
export const FIELD_TYPES: Readonly<Record<FieldType, { vector: DataType; encodings: readonly WrittenEncoding[] }>> = {
  // Booleans default to PLAIN. Java's default is RLE, but the official C++ and Python readers cannot read RLE booleans.
  BOOLEAN: { vector: 'boolean', encodings: ['PLAIN', 'RLE'] },
  INT32: { vector: 'int32', encodings: INTEGER },
  INT64: { vector: 'int64', encodings: INTEGER },
  FLOAT: { vector: 'float32', encodings: FLOAT },
  DOUBLE: { vector: 'float64', encodings: FLOAT },
  DATE: { vector: 'date', encodings: INTEGER },
  TIMESTAMP: { vector: 'timestamp', encodings: INTEGER },
  STRING: { vector: 'text', encodings: TEXT },
  TEXT: { vector: 'text', encodings: TEXT },
  BLOB: { vector: 'bytes', encodings: ['PLAIN'] },
};

export function invalidDefinition(message: string, hint?: string): SqlError {
  return new SqlError(SqlState.invalidTableDefinition, message, { hint });
}

export function resolveField({ name, type, encoding }: Field): ResolvedField {
  if (!Object.hasOwn(FIELD_TYPES, type)) {
    const hint = `Valid types are: ${Object.keys(FIELD_TYPES).join(', ')}.`;
    throw invalidDefinition(`column "${name}" has the unknown type ${type}`, hint);
  }
  const { encodings } = FIELD_TYPES[type];
  if (encoding === undefined || encodings.includes(encoding)) return { name, type, encoding: encoding ?? encodings[0] };
  throw new SqlError(SqlState.fdwInvalidAttributeValue, `cannot write column "${name}" in encoding ${encoding}`, {
    hint: `The encodings that keep every ${type} value are: ${encodings.join(', ')}.`,
  });
}

/** Rejects duplicate column names, and the empty name, which the format reserves for the time column. */
export function checkNames(names: readonly string[]): void {
  const seen = new Set<string>();
  for (const name of names) {
    if (name === '') throw invalidDefinition('a column needs a name');
    if (seen.has(name)) throw new SqlError(SqlState.duplicateColumn, `column "${name}" is given more than once`);
    seen.add(name);
  }
}
