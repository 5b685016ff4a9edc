/**
 * Reads Thrift's compact protocol without a schema. Each field starts with a byte that holds the increase in field id
 * and the type, and a zero byte ends the struct: `15 0e 00` is a struct whose field 1 is the i32 7. The `thrift`
 * package is not used because it needs generated classes, loads slowly, and trusts the lengths that it reads.
 */
import type { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';

/**
 * A decoded Thrift value. An i64 is a bigint, and every other numeric type is a number. A map is a list of alternating
 * keys and values.
 */
export type Field = boolean | number | bigint | Buffer | Field[] | Struct;

const [TRUE, FALSE, I8, I16, I32, I64, DOUBLE, BINARY, LIST, SET, MAP, STRUCT] = [
  1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12,
];
const MAX_DEPTH = 16;

/**
 * A decoded Thrift struct, with its fields keyed by id. The getters throw if a field is missing or has another type.
 */
export class Struct {
  readonly fields = new Map<number, Field>();

  int(id: number): number {
    return expect(this.fields.get(id), (value) => typeof value === 'number');
  }

  long(id: number): bigint {
    return expect(this.fields.get(id), (value) => typeof value === 'bigint');
  }

  /** Returns an i64 field that holds a file offset or a count, as a number. */
  size(id: number): number {
    const value = Number(this.long(id));
    if (value < 0 || !Number.isSafeInteger(value)) throw new FormatError('a position or count is out of range');
    return value;
  }

  struct(id: number): Struct {
    return asStruct(this.fields.get(id));
  }

  /** Returns a list or map field, or an empty list if the field is missing. */
  list(id: number): Field[] {
    return expect(this.fields.get(id) ?? [], Array.isArray);
  }
}

function expect<T extends Field>(value: Field | undefined, fits: (value: unknown) => value is T): T {
  if (fits(value)) return value;
  throw new FormatError('a field is missing or has the wrong type');
}

export function asStruct(value: Field | undefined): Struct {
  return expect(value, (candidate) => candidate instanceof Struct);
}

export function asText(value: Field | undefined): string {
  const bytes = expect<Buffer>(value, Buffer.isBuffer);
  const text = bytes.toString();
  if (!Buffer.from(text).equals(bytes)) throw new FormatError('a name is not UTF-8');
  return text;
}

export function readStruct(input: Cursor, depth = 0): Struct {
  const struct = new Struct();
  for (let id = 0, header = input.u8(); header !== 0; header = input.u8()) {
    id = header >> 4 === 0 ? input.zvar() : id + (header >> 4);
    const type = header & 15;
    struct.fields.set(id, type === TRUE || type === FALSE ? type === TRUE : readValue(input, type, depth + 1));
  }
  return struct;
}

function readValue(input: Cursor, type: number, depth: number): Field {
  if (depth > MAX_DEPTH) throw new FormatError('its structures are nested too deeply');
  switch (type) {
    case TRUE:
    case FALSE:
      return input.u8() === TRUE;
    case I8:
      return input.u8();
    case I16:
    case I32:
      return input.zvar();
    case I64:
      return readLong(input);
    case DOUBLE:
      return input.view.getFloat64(input.skip(8), true);
    case BINARY:
      return input.bytes.subarray(input.skip(input.uvar()), input.pos);
    case LIST:
    case SET: {
      const header = input.u8();
      const length = input.items(header >> 4 === 15 ? input.uvar() : header >> 4);
      return Array.from({ length }, () => readValue(input, header & 15, depth + 1));
    }
    case MAP: {
      const length = 2 * input.items(input.uvar());
      const types = length > 0 ? input.u8() : 0;
      return Array.from({ length }, (_, i) => readValue(input, i % 2 === 0 ? types >> 4 : types & 15, depth + 1));
    }
    case STRUCT:
      return readStruct(input, depth);
    default:
      throw new FormatError(`a field has the unknown type ${type}`);
  }
}

function readLong(input: Cursor): bigint {
  let value = 0n;
  for (let shift = 0n; shift < 70n; shift += 7n) {
    const byte = input.u8();
    value |= BigInt(byte & 0x7f) << shift;
    if (byte < 0x80) return BigInt.asIntN(64, (value >> 1n) ^ -(value & 1n));
  }
  throw new FormatError('a variable-length number is too long');
}
