/** The frames that taosAdapter sends, for the stand-in and as seeds of the fuzzer. */
import { Types } from '../../../connectors/tdengine/protocol/types.ts';

function integer(value: number | bigint, width: number) {
  const bytes = Buffer.alloc(width);
  for (let i = 0; i < width; i++) bytes[i] = Number((BigInt(value) >> BigInt(8 * i)) & 0xffn);
  return bytes;
}

const i32 = (value: number) => integer(value, 4);

function varint(value: number): Buffer {
  return value < 128 ? Buffer.of(value) : Buffer.concat([Buffer.of(128 + (value % 128)), varint(value >> 7)]);
}

function name(text: string) {
  return Buffer.concat([varint(Buffer.byteLength(text) + 1), Buffer.from(`${text}\0`)]);
}

/** A JSON tag with one key, as taosd stores it. */
function storedTag(text: string) {
  const wide = utf32(text);
  const head = Buffer.concat([Buffer.of(0x40), integer(0, 2), integer(1, 2), i32(0), Buffer.of(0)]);
  return Buffer.concat([head, name('key'), Buffer.of(Types.nchar.code), varint(wide.length), wide]);
}

function utf32(text: string) {
  return Buffer.concat([...text].map((character) => i32(character.codePointAt(0))));
}

function column(type, values, inTopic: boolean) {
  if (type.width > 0) {
    const nulls = Buffer.alloc(Math.ceil(values.length / 8));
    for (const [row, value] of values.entries()) if (value === null) nulls[row >> 3] |= 0x80 >> (row % 8);
    const Floats = { float32: Float32Array, float64: Float64Array }[type.type];
    const data = Floats ? [Buffer.from(Floats.from(values).buffer)] : values.map((v) => integer(v ?? 0, type.width));
    return { index: nulls, data: Buffer.concat(data) };
  }
  const parts = values.map((value) => {
    if (value === null) return Buffer.alloc(0);
    if (type === Types.json && inTopic) return storedTag(value);
    const bytes = type === Types.nchar ? utf32(value) : Buffer.from(value);
    return Buffer.concat([integer(bytes.length, type === Types.blob ? 4 : 2), bytes]);
  });
  let end = 0;
  const offsets = parts.map(({ length }) => {
    end += length;
    return i32(length === 0 ? -1 : end - length);
  });
  return { index: Buffer.concat(offsets), data: Buffer.concat(parts) };
}

/** Encodes a result block. `fields` maps column names to types, and each row maps column names to values. */
export function block(fields, rows, inTopic = false) {
  const types = Object.values(fields);
  const columns = Object.entries(fields).map(([key, type]) =>
    column(
      type,
      rows.map((row) => row[key] ?? null),
      inTopic,
    ),
  );
  return Buffer.concat([
    ...[1, 0, rows.length, types.length, 0, 0, 0].map(i32),
    ...types.flatMap(({ code }) => [Buffer.of(code), i32(0)]),
    ...columns.map(({ data }) => i32(data.length)),
    ...columns.flatMap(({ index, data }) => [index, data]),
  ]);
}

function binaryReply(id: number, ...payload: Buffer[]) {
  return Buffer.concat([Buffer.alloc(8, 0xff), Buffer.alloc(18), integer(id, 8), Buffer.alloc(16), ...payload]);
}

/** Encodes the reply to a fetch. A reply without a block marks the end of the result. */
export function fetchReply(id: number, bytes?: Buffer) {
  return bytes ? binaryReply(id, Buffer.of(0), i32(bytes.length), bytes) : binaryReply(id, Buffer.of(1));
}

export function messageReply(id: number, table: string, fields, rows) {
  const bytes = Buffer.concat([Buffer.alloc(18), block(fields, rows, true)]);
  const schema = Object.entries(fields).flatMap(([key, { code }]) => [Buffer.of(code, 0, 0, 0), name(key)]);
  const body = Buffer.concat([
    ...[Buffer.of(100), i32(0), i32(1), Buffer.of(1, 1)],
    ...[varint(bytes.length), bytes, varint(schema.length), varint(0), ...schema, name(table)],
  ]);
  return binaryReply(id, integer(2, 2), i32(body.length), body);
}

export function resultHeader(id: number, fields) {
  const types = Object.values(fields);
  return {
    id,
    precision: 0,
    fields_names: Object.keys(fields),
    fields_types: types.map(({ code }) => code),
    fields_lengths: types.map(({ width }) => width || 24),
  };
}
