import thrift, { type TProtocol } from 'thrift';
import type { FieldType, StructType } from './messages.ts';

const { Type } = thrift.Thrift;

const SCALAR_CODES = {
  bool: Type.BOOL,
  byte: Type.BYTE,
  i32: Type.I32,
  i64: Type.I64,
  string: Type.STRING,
  binary: Type.STRING,
  stringMap: Type.MAP,
  i32Map: Type.MAP,
} as const;

/** For each kind of Thrift map, the type of its values. The keys are always strings. */
const MAP_VALUES = { stringMap: 'string', i32Map: 'i32' } as const;

const VERSION_1 = 0x80010000;

/**
 * The longest Thrift collection accepted. No result has this many columns, and a list of this many empty items cannot
 * fill the heap.
 */
const MAX_ITEMS = 1 << 20;

export interface MessageHeader {
  readonly name: string;
  readonly type: number;
  readonly sequence: number;
}

/**
 * Encodes a message in Thrift's binary protocol, as one length-prefixed frame. The `thrift` package's writer is not
 * used, because it copies the rows of an insert twice and takes a stack trace for each number (it calls `new Buffer`).
 */
export function encodeMessage({ name, type, sequence }: MessageHeader, fields: StructType, body: object): Buffer {
  const parts = [int32(0), int32(VERSION_1 | type)];
  write(parts, 'string', name);
  write(parts, 'i32', sequence);
  write(parts, { struct: fields }, body);
  const frame = Buffer.concat(parts);
  frame.writeInt32BE(frame.length - 4);
  return frame;
}

/**
 * Decodes the Thrift message in a frame, or throws a plain Error if the bytes are malformed. Binary values point into
 * the frame instead of being copied.
 */
export function decodeMessage(
  payload: Buffer,
  fieldsOf: (header: MessageHeader) => StructType,
): { header: MessageHeader; body: Record<string, unknown> } {
  const protocol = new thrift.TBinaryProtocol(new thrift.TFramedTransport(payload), true);
  const { fname, mtype, rseqid } = protocol.readMessageBegin();
  const header = { name: fname, type: mtype, sequence: rseqid };
  return { header, body: readStruct(protocol, fieldsOf(header)) };
}

function codeOf(type: FieldType): number {
  if (typeof type === 'string') return SCALAR_CODES[type];
  return 'list' in type ? Type.LIST : Type.STRUCT;
}

function int32(value: number): Buffer {
  return Buffer.from([value >> 24, value >> 16, value >> 8, value]);
}

function write(parts: Buffer[], type: FieldType, value: unknown): void {
  if (type === 'bool' || type === 'byte') parts.push(Buffer.from([Number(value)]));
  else if (type === 'i32') parts.push(int32(value as number));
  else if (type === 'string') write(parts, 'binary', Buffer.from(value as string));
  else if (type === 'binary') parts.push(int32((value as Buffer).length), value as Buffer);
  else if (type === 'i64') {
    for (const shift of [32n, 0n]) parts.push(int32(Number(BigInt.asIntN(32, (value as bigint) >> shift))));
  } else if (type === 'stringMap' || type === 'i32Map') {
    const map = value as ReadonlyMap<string, unknown>;
    parts.push(Buffer.from([Type.STRING, codeOf(MAP_VALUES[type])]), int32(map.size));
    for (const [key, item] of map) {
      write(parts, 'string', key);
      write(parts, MAP_VALUES[type], item);
    }
  } else if ('list' in type) {
    const items = value as readonly unknown[];
    parts.push(Buffer.from([codeOf(type.list)]), int32(items.length));
    for (const item of items) write(parts, type.list, item);
  } else {
    for (const [name, [id, fieldType]] of Object.entries(type.struct)) {
      const field = (value as Record<string, unknown>)[name];
      if (field === undefined) continue;
      parts.push(Buffer.from([codeOf(fieldType), id >> 8, id]));
      write(parts, fieldType, field);
    }
    parts.push(Buffer.from([Type.STOP]));
  }
}

function read(protocol: TProtocol, type: FieldType): unknown {
  if (type === 'bool') return protocol.readBool();
  if (type === 'byte') return protocol.readByte();
  if (type === 'i32') return protocol.readI32();
  if (type === 'i64') return protocol.readI64().toBuffer(true).readBigInt64BE();
  if (type === 'string') return protocol.readString();
  if (type === 'binary') return protocol.readBinary();
  if (type === 'stringMap' || type === 'i32Map') {
    const { ktype, vtype, size } = protocol.readMapBegin();
    const fits = ktype === Type.STRING && vtype === codeOf(MAP_VALUES[type]);
    return new Map(readItems(size, fits, () => [protocol.readString(), read(protocol, MAP_VALUES[type])] as const));
  }
  if ('struct' in type) return readStruct(protocol, type.struct);
  const { etype, size } = protocol.readListBegin();
  return readItems(size, etype === codeOf(type.list), () => read(protocol, type.list));
}

function readItems<T>(size: number, typeFits: boolean, readItem: () => T): T[] {
  if (size < 0 || size > MAX_ITEMS) throw new Error(`a collection claims ${size} items`);
  if (size > 0 && !typeFits) throw new Error('a collection has items of the wrong type');
  const items: T[] = [];
  while (items.length < size) items.push(readItem());
  return items;
}

function readStruct(protocol: TProtocol, fields: StructType): Record<string, unknown> {
  const entries = Object.entries(fields);
  const struct: Record<string, unknown> = {};
  for (;;) {
    const { ftype, fid } = protocol.readFieldBegin();
    if (ftype === Type.STOP) return struct;
    const known = entries.find(([, [id]]) => id === fid);
    if (known === undefined) protocol.skip(ftype);
    else if (ftype === codeOf(known[1][1])) struct[known[0]] = read(protocol, known[1][1]);
    else throw new Error(`field ${known[0]} has the wrong type`);
  }
}
