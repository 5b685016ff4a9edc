/** The SQLSTATEs that tsgate raises, under the names of PostgreSQL's `errcodes.txt`. */
export const SqlState = {
  warning: '01000',
  unableToConnect: '08001',
  connectionFailure: '08006',
  protocolViolation: '08P01',
  featureNotSupported: '0A000',
  cardinalityViolation: '21000',
  dataException: '22000',
  stringDataRightTruncation: '22001',
  numericValueOutOfRange: '22003',
  datetimeFieldOverflow: '22008',
  characterNotInRepertoire: '22021',
  invalidParameterValue: '22023',
  invalidTextRepresentation: '22P02',
  integrityConstraintViolation: '23000',
  notNullViolation: '23502',
  uniqueViolation: '23505',
  checkViolation: '23514',
  readOnlySqlTransaction: '25006',
  inFailedSqlTransaction: '25P02',
  invalidAuthorizationSpecification: '28000',
  invalidPassword: '28P01',
  invalidCursorName: '34000',
  invalidCatalogName: '3D000',
  serializationFailure: '40001',
  statementCompletionUnknown: '40003',
  insufficientPrivilege: '42501',
  syntaxError: '42601',
  invalidName: '42602',
  duplicateColumn: '42701',
  ambiguousColumn: '42702',
  undefinedColumn: '42703',
  undefinedObject: '42704',
  datatypeMismatch: '42804',
  wrongObjectType: '42809',
  undefinedTable: '42P01',
  invalidColumnReference: '42P10',
  invalidTableDefinition: '42P16',
  insufficientResources: '53000',
  diskFull: '53100',
  outOfMemory: '53200',
  tooManyConnections: '53300',
  programLimitExceeded: '54000',
  statementTooComplex: '54001',
  tooManyColumns: '54011',
  objectNotInPrerequisiteState: '55000',
  objectInUse: '55006',
  queryCanceled: '57014',
  adminShutdown: '57P01',
  cannotConnectNow: '57P03',
  systemError: '58000',
  ioError: '58030',
  undefinedFile: '58P01',
  duplicateFile: '58P02',
  fdwError: 'HV000',
  fdwOptionNameNotFound: 'HV00J',
  fdwInvalidOptionName: 'HV00D',
  fdwInvalidAttributeValue: 'HV024',
  internalError: 'XX000',
  dataCorrupted: 'XX001',
} as const;

export interface Advice {
  /** The error's DETAIL field: further facts, in whole sentences. */
  readonly detail?: string | undefined;
  /** The error's HINT field: advice on how to fix the problem, in whole sentences. */
  readonly hint?: string | undefined;
}

export interface Warning extends Advice {
  readonly message: string;
}

/** An error that is meant for the client. Any other exception is reported to the client as an internal error. */
export class SqlError extends Error {
  readonly code: string;
  readonly detail: string | undefined;
  readonly hint: string | undefined;

  constructor(code: string, message: string, more: Advice & { readonly cause?: unknown } = {}) {
    super(message, more.cause === undefined ? undefined : { cause: more.cause });
    this.name = 'SqlError';
    this.code = code;
    this.detail = more.detail;
    this.hint = more.hint;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The frames of an error's stack trace, without the message that precedes them. */
export function stackFrames({ message, stack = '' }: Error): string[] {
  const start = stack.indexOf(message);
  const lines = start < 0 ? [] : stack.slice(start + message.length).split('\n');
  return lines.filter((line) => line.startsWith('    at ')).map((line) => line.trim());
}

/**
 * Describes an error that a client's statement caused by its class, code and stack trace. The message is left out,
 * because it may quote the statement's constants.
 */
export function errorForLog(error: unknown): string {
  if (!(error instanceof Error)) return typeof error;
  const code = 'code' in error ? ` ${error.code}` : '';
  return [`${error.name}${code}`, ...stackFrames(error)].join(' | ');
}
