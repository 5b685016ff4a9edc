/** Encodes and decodes the protocol messages that a server sends. */
import { cstring, FieldReader, int32, list, message, uint16, value } from './fields.ts';
import {
  AuthenticationCode,
  BackendMessage,
  ReportField,
  type ReportType,
  type TransactionStatus,
} from './message-types.ts';

export const AUTHENTICATION_OK = message(BackendMessage.authentication, int32(AuthenticationCode.ok));
export const AUTHENTICATION_CLEARTEXT = message(
  BackendMessage.authentication,
  int32(AuthenticationCode.cleartextPassword),
);
export const PARSE_COMPLETE = message(BackendMessage.parseComplete);
export const BIND_COMPLETE = message(BackendMessage.bindComplete);
export const NO_DATA = message(BackendMessage.noData);

export function backendKeyData(key: Buffer): Buffer {
  return message(BackendMessage.backendKeyData, key);
}

export function parameterStatus(name: string, setting: string): Buffer {
  return message(BackendMessage.parameterStatus, cstring(name), cstring(setting));
}

export function readParameterStatus(body: Buffer): [name: string, setting: Buffer] {
  const fields = new FieldReader(body);
  return [fields.cstring().toString(), fields.cstring()];
}

export function readyForQuery(status: TransactionStatus): Buffer {
  return message(BackendMessage.readyForQuery, Buffer.from(status));
}

export function readTransactionStatus(body: Buffer): string {
  return body.toString('latin1', 0, 1);
}

export function commandComplete(tag: string): Buffer {
  return message(BackendMessage.commandComplete, cstring(tag));
}

export function readCommandTag(body: Buffer): string {
  return new FieldReader(body).cstring().toString('latin1');
}

const TEXT_OID = 25;

/** Builds a RowDescription of `width` unnamed text columns. postgres_fdw checks only the number of columns. */
export function rowDescription(width: number): Buffer {
  const column = Buffer.concat([cstring(''), int32(0), uint16(0), int32(TEXT_OID), uint16(-1), int32(-1), uint16(0)]);
  return message(BackendMessage.rowDescription, uint16(width), Buffer.alloc(width * column.length, column));
}

export function readColumnNames(body: Buffer): Buffer[] {
  const fields = new FieldReader(body);
  return fields.list(() => {
    const name = fields.cstring();
    fields.bytes(18);
    return name;
  });
}

export function dataRow(cells: readonly (string | null)[]): Buffer {
  return message(
    BackendMessage.dataRow,
    list(cells, (cell) => value(cell === null ? null : Buffer.from(cell))),
  );
}

export function readDataRow(body: Buffer): (Buffer | null)[] {
  const fields = new FieldReader(body);
  return fields.list(() => fields.value());
}

export function copyOutResponse(binary: boolean, width: number): Buffer {
  const format = uint16(Number(binary));
  return message(
    BackendMessage.copyOutResponse,
    Buffer.of(Number(binary)),
    uint16(width),
    Buffer.alloc(2 * width, format),
  );
}

export interface Report {
  readonly code: string;
  readonly message: string;
  readonly detail?: string | undefined;
  readonly hint?: string | undefined;
  readonly position?: number | undefined;
}

/** The fields of an ErrorResponse or NoticeResponse, keyed by the codes in `ReportField`. */
export type ReportFields = Map<string, Buffer>;

export function readReport(body: Buffer): ReportFields {
  const reader = new FieldReader(body);
  const fields: ReportFields = new Map();
  for (let code = reader.bytes(1); code[0] !== 0; code = reader.bytes(1)) fields.set(code.toString(), reader.cstring());
  return fields;
}

export function reportOf(type: ReportType, fields: Iterable<readonly [string, Buffer | string | undefined]>): Buffer {
  const parts = [...fields].flatMap(([code, text]) => (text === undefined ? [] : [Buffer.from(code), cstring(text)]));
  return message(type, ...parts, Buffer.of(0));
}

export function report(severity: 'FATAL' | 'ERROR' | 'WARNING', about: Report): Buffer {
  return reportOf(severity === 'WARNING' ? BackendMessage.noticeResponse : BackendMessage.errorResponse, [
    [ReportField.localizedSeverity, severity],
    [ReportField.severity, severity],
    [ReportField.code, about.code],
    [ReportField.message, about.message],
    [ReportField.detail, about.detail],
    [ReportField.hint, about.hint],
    [ReportField.position, about.position?.toString()],
  ]);
}
