/** Adjusts errors and notices before they are sent to a client. */
import { messageOf, SqlState } from '../../columnar/index.ts';
import { RewriteError } from '../sql/index.ts';
import { SideQueryError } from './side-queries.ts';
import { BackendMessage, backend, ProtocolError, ReportField, type ReportType } from './wire/index.ts';

export type PositionMap = (position: number) => number | undefined;

/** Matches an error's CONTEXT field if it describes tsgate's internals rather than the client's own SQL. */
const OWN_CONTEXT = /remote SQL command|function tsgate\./;

const CONTEXT_FIELDS = [ReportField.where, ReportField.internalQuery, ReportField.internalPosition];

export function adjustReport(type: ReportType, fields: backend.ReportFields, originalPosition?: PositionMap): Buffer {
  if (OWN_CONTEXT.test(fields.get(ReportField.where)?.toString() ?? ''))
    for (const code of CONTEXT_FIELDS) fields.delete(code);
  const position = fields.get(ReportField.position);
  if (position !== undefined && originalPosition !== undefined) {
    const original = originalPosition(Number(position.toString()));
    if (original === undefined || original < 1) fields.delete(ReportField.position);
    else fields.set(ReportField.position, Buffer.from(String(original)));
  }
  return backend.reportOf(type, fields);
}

export function isExpected(error: unknown): boolean {
  return error instanceof RewriteError || error instanceof ProtocolError || error instanceof SideQueryError;
}

/** The ErrorResponse for a statement that never reached PostgreSQL. */
export function refusalOf(error: unknown): Buffer {
  if (error instanceof SideQueryError) return adjustReport(BackendMessage.errorResponse, error.fields, () => undefined);
  if (error instanceof RewriteError || error instanceof ProtocolError) return backend.report('ERROR', error);
  return backend.report('ERROR', { code: SqlState.internalError, message: `internal error: ${messageOf(error)}` });
}
