export interface ErrorFields {
  readonly detail?: string | undefined;
  readonly hint?: string | undefined;
  /** Where the error is in the text that the rewrite pass was given, counting characters from 1. */
  readonly position?: number | undefined;
}

/** Thrown by a rewrite pass to refuse a statement. The front reports it to the client as that statement's error. */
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
  invalidParameterValue: '22023',
  syntaxError: '42601',
  undefinedFunction: '42883',
  undefinedObject: '42704',
  duplicateObject: '42710',
  invalidTableDefinition: '42P16',
  fdwInvalidOptionName: 'HV00D',
  fdwOptionNameNotFound: 'HV00J',
  fdwInvalidAttributeValue: 'HV024',
} as const;
