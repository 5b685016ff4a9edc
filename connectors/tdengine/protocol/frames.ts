/**
 * Encodes and decodes the frames of taosAdapter's WebSocket protocol. Most requests and replies are JSON; SQL text,
 * result blocks and bound rows travel in binary frames.
 */
import type { Precision } from '../../../columnar/index.ts';
import { malformed, Reader } from './reader.ts';
import { type Field, isDecimal, PRECISIONS, sourceType, Types } from './types.ts';

export type Request =
  | { readonly action: string; readonly args: Readonly<Record<string, unknown>> }
  /** A binary request. `subject` is the id of the query result or prepared statement that the request concerns. */
  | { readonly action: number; readonly subject: number; readonly body: readonly Uint8Array[] };

export interface Reply {
  readonly requestId: number;
  /** TDengine's error code, or 0 for success. */
  readonly code: number;
  readonly message: string;
  /** The whole parsed reply, if it came as a JSON frame. */
  readonly json: Readonly<Record<string, unknown>>;
  /** The body of a binary reply: the bytes after the id of the query result or topic message. */
  readonly payload: Buffer;
}

export function queryRequest(sql: string): Request {
  const text = Buffer.from(sql);
  const length = Buffer.alloc(4);
  length.writeUInt32LE(text.length);
  return { action: 6, subject: 0, body: [length, text] };
}

export function fetchRequest(result: number): Request {
  return { action: 7, subject: result, body: [] };
}

export function bindRequest(statement: number, tables: Uint8Array): Request {
  const allColumns = Buffer.alloc(4, 0xff);
  return { action: 9, subject: statement, body: [allColumns, tables] };
}

export function encodeRequest(request: Request, requestId: number): string | Buffer {
  if ('args' in request) {
    return JSON.stringify({ action: request.action, args: { req_id: requestId, ...request.args } });
  }
  const header = Buffer.alloc(26);
  header.writeBigUInt64LE(BigInt(requestId), 0);
  header.writeBigUInt64LE(BigInt(request.subject), 8);
  header.writeUInt32LE(request.action, 16);
  header.writeUInt16LE(1, 24);
  return Buffer.concat([header, ...request.body]);
}

export function decodeReply(frame: Buffer, binary: boolean): Reply {
  if (!binary) {
    const json = asObject(parseJson(frame.toString()));
    const [requestId, code] = [integerIn(json, 'req_id'), integerIn(json, 'code')];
    const message = typeof json.message === 'string' ? json.message : '';
    return { requestId, code, message, json, payload: Buffer.alloc(0) };
  }
  const reader = new Reader(frame);
  if (reader.take(8).some((byte) => byte !== 0xff)) throw malformed('A binary reply lacks its marker.');
  reader.skip(18);
  const requestId = Number(reader.take(8).readBigUInt64LE());
  const code = reader.i32();
  const message = reader.take(reader.i32()).toString();
  return { requestId, code, message, json: {}, payload: frame.subarray(reader.skip(8) + 8) };
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw malformed('A text is not JSON.');
  }
}

export function asObject(value: unknown): Reply['json'] {
  if (typeof value !== 'object' || value === null) throw malformed('A JSON object is missing.');
  return value as Reply['json'];
}

export function integerIn(json: Reply['json'], name: string): number {
  const value = json[name];
  if (!Number.isSafeInteger(value)) throw malformed(`A reply lacks the integer "${name}".`);
  return value as number;
}

export function listIn(json: Reply['json'], name: string): unknown[] {
  const value = json[name] ?? [];
  if (!Array.isArray(value)) throw malformed(`A reply's "${name}" is not a list.`);
  return value;
}

/**
 * The maximum size of a value in a TDengine BLOB column. Such a column declares no length, so this limit applies to all
 * of them.
 */
const MAX_BLOB_BYTES = 4 * 2 ** 20;

export interface ResultHeader {
  readonly id: number;
  readonly fields: readonly Field[];
  readonly precision: Precision;
}

export function decodeResultHeader({ json }: Reply): ResultHeader {
  const numbers = (name: string): number[] => listIn(json, name).map((value) => integerIn({ [name]: value }, name));
  const [types, lengths] = [numbers('fields_types'), numbers('fields_lengths')];
  const [precisions, scales] = [numbers('fields_precisions'), numbers('fields_scales')];
  const names = listIn(json, 'fields_names');
  const precision = PRECISIONS[integerIn(json, 'precision')];
  const id = integerIn(json, 'id');
  if (id < 0 || precision === undefined || types.length !== names.length || lengths.length !== names.length) {
    throw malformed('The description of a result contradicts itself.');
  }
  const fields = names.map((name, i): Field => {
    const source = sourceType(types[i]);
    const field = {
      name: typeof name === 'string' ? name : '',
      source,
      length: source === Types.blob ? MAX_BLOB_BYTES : lengths[i],
    };
    return isDecimal(source) && precisions[i] > 0 ? { ...field, digits: [precisions[i], scales[i] ?? 0] } : field;
  });
  return { id, fields, precision };
}

/** Extracts the raw block from the reply to a fetch request. Returns undefined when the result has no more blocks. */
export function fetchedBlock({ payload }: Reply): Buffer | undefined {
  const reader = new Reader(payload);
  return reader.u8() === 0 ? reader.take(reader.i32()) : undefined;
}
