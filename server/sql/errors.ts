export interface ErrorFields {
  readonly detail?: string | undefined;
  readonly hint?: string | undefined;
  /** In the text that the pass was given, counting characters from 1. */
  readonly position?: number | undefined;
}

/** A statement that a pass refuses. The front raises it in the client's session. */
export class RewriteError extends Error {
  readonly code: string;
  readonly detail: string | undefined;
  readonly hint: string | undefined;
  position: number | undefined;

  constructor(code: string, message: string, fields: ErrorFields = {}) {
    super(message);
    this.name = 'RewriteError';
    this.code = code;
    this.detail = fields.detail;
    this.hint = fields.hint;
    this.position = fields.position;
  }
}

export const ErrorCode = {
  featureNotSupported: '0A000',
  characterNotInRepertoire: '22021',
  syntaxError: '42601',
  undefinedObject: '42704',
  duplicateObject: '42710',
  invalidTableDefinition: '42P16',
  fdwInvalidOptionName: 'HV00D',
  fdwOptionNameNotFound: 'HV00J',
  fdwInvalidAttributeValue: 'HV024',
} as const;
