/**
 * Encodes and decodes the messages that a client sends. Names are held as Latin-1 strings, which preserve any bytes.
 */
import { cstring, FieldReader, int32, integers, list, message, uint16, value } from './fields.ts';
import { ProtocolError } from './framing.ts';
import { FrontendMessage, type ObjectKind } from './message-types.ts';

const REQUEST_CODES = { cancel: 80877102, ssl: 80877103, gss: 80877104 };

export type Opening =
  | { readonly kind: 'ssl' | 'gss' }
  /** A CancelRequest. Its key equals the body of the BackendKeyData message that the session got at login. */
  | { readonly kind: 'cancel'; readonly key: Buffer }
  | { readonly kind: 'startup'; readonly version: number; readonly parameters: ReadonlyMap<string, Buffer> };

const name = (fields: FieldReader): string => fields.cstring().toString('latin1');
const nameField = (text: string): Buffer => cstring(Buffer.from(text, 'latin1'));

export function readOpening(body: Buffer): Opening {
  const fields = new FieldReader(body);
  const version = fields.int32();
  if (version === REQUEST_CODES.ssl) return { kind: 'ssl' };
  if (version === REQUEST_CODES.gss) return { kind: 'gss' };
  if (version === REQUEST_CODES.cancel) return { kind: 'cancel', key: body.subarray(4) };
  if (version >> 16 !== 3) {
    throw new ProtocolError(`unsupported frontend protocol ${version >>> 16}.${version & 0xffff}`, '0A000');
  }
  const parameters = new Map<string, Buffer>();
  for (let key = name(fields); key !== ''; key = name(fields)) parameters.set(key, fields.cstring());
  return { kind: 'startup', version, parameters };
}

export function startupMessage(version: number, parameters: ReadonlyMap<string, Buffer>): Buffer {
  const pairs = [...parameters].flatMap(([key, text]) => [nameField(key), cstring(text)]);
  return message('', int32(version), ...pairs, cstring(''));
}

export function cancelRequest(key: Buffer): Buffer {
  return message('', int32(REQUEST_CODES.cancel), key);
}

export function readQuery(body: Buffer): Buffer {
  return new FieldReader(body).cstring();
}

export function query(sql: Buffer): Buffer {
  return message(FrontendMessage.query, cstring(sql));
}

export interface Parse {
  readonly statement: string;
  readonly sql: Buffer;
  readonly parameterTypes: readonly number[];
}

export function readParse(body: Buffer): Parse {
  const fields = new FieldReader(body);
  return { statement: name(fields), sql: fields.cstring(), parameterTypes: fields.list(() => fields.int32() >>> 0) };
}

export function parse({ statement, sql, parameterTypes }: Parse): Buffer {
  return message(FrontendMessage.parse, nameField(statement), cstring(sql), integers(parameterTypes, 4));
}

export interface Bind {
  readonly portal: string;
  readonly statement: string;
  readonly parameterFormats: readonly number[];
  readonly parameters: readonly (Buffer | null)[];
  readonly resultFormats: readonly number[];
}

export function readBind(body: Buffer): Bind {
  const fields = new FieldReader(body);
  return {
    portal: name(fields),
    statement: name(fields),
    parameterFormats: fields.list(() => fields.uint16()),
    parameters: fields.list(() => fields.value()),
    resultFormats: fields.list(() => fields.uint16()),
  };
}

/** Reads only the portal and statement names of a Bind message, which avoids the cost of reading its parameters. */
export function readBindNames(body: Buffer): Pick<Bind, 'portal' | 'statement'> {
  const fields = new FieldReader(body);
  return { portal: name(fields), statement: name(fields) };
}

export function bind(
  portal: string,
  statement: string,
  parameters: readonly (Buffer | null)[] = [],
  formats: readonly number[] = [],
): Buffer {
  return message(
    FrontendMessage.bind,
    nameField(portal),
    nameField(statement),
    list(formats, uint16),
    list(parameters, value),
    uint16(0),
  );
}

/** The parameters of a Bind message, left in their encoded form so that they can be sent on cheaply. */
export interface EncodedParameters {
  readonly formats: readonly number[];
  readonly count: number;
  readonly values: Buffer;
}

export function readBindEncoded(body: Buffer): Pick<Bind, 'portal' | 'statement'> & EncodedParameters {
  const fields = new FieldReader(body);
  const [portal, statement] = [name(fields), name(fields)];
  const formats = fields.list(() => fields.uint16());
  const count = fields.uint16();
  return { portal, statement, formats, count, values: fields.encodedValues(count) };
}

/** Encodes one Bind message with the parameters of several others, in order. */
export function bindJoined(portal: string, statement: string, parts: readonly EncodedParameters[]): Buffer {
  const allFormats: number[] = [];
  for (const { formats, count } of parts) {
    for (let at = 0; at < count; at++) allFormats.push(formats[at] ?? formats[0] ?? 0);
  }
  const values = Buffer.concat(parts.map((part) => part.values));
  const names = [nameField(portal), nameField(statement)];
  return message(FrontendMessage.bind, ...names, integers(allFormats, 2), uint16(allFormats.length), values, uint16(0));
}

export function readExecute(body: Buffer): { readonly portal: string; readonly maxRows: number } {
  const fields = new FieldReader(body);
  return { portal: name(fields), maxRows: fields.int32() };
}

export function execute(portal: string): Buffer {
  return message(FrontendMessage.execute, nameField(portal), int32(0));
}

/** Reads the body of a Describe or Close message: the `ObjectKind` and the name of a statement or portal. */
export function readTarget(body: Buffer): { readonly kind: string; readonly name: string } {
  const fields = new FieldReader(body);
  return { kind: fields.bytes(1).toString('latin1'), name: name(fields) };
}

export function describe(kind: ObjectKind, target: string): Buffer {
  return message(FrontendMessage.describe, nameField(kind + target));
}

export function close(kind: ObjectKind, target: string): Buffer {
  return message(FrontendMessage.close, nameField(kind + target));
}

export const SYNC = message(FrontendMessage.sync);
export const FLUSH = message(FrontendMessage.flush);
