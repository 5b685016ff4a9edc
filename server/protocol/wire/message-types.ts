/** The type bytes and codes of the protocol, under the names that the PostgreSQL manual gives them in "Message Formats". */

/** The types of the messages that a client sends. */
export const FrontendMessage = {
  bind: 'B',
  close: 'C',
  copyData: 'd',
  copyFail: 'f',
  describe: 'D',
  execute: 'E',
  flush: 'H',
  functionCall: 'F',
  parse: 'P',
  query: 'Q',
  /** SASLInitialResponse and PasswordMessage have this type byte too. */
  saslResponse: 'p',
  sync: 'S',
  terminate: 'X',
} as const;

/** The types of the messages that a server sends. */
export const BackendMessage = {
  authentication: 'R',
  backendKeyData: 'K',
  bindComplete: '2',
  closeComplete: '3',
  commandComplete: 'C',
  copyData: 'd',
  copyInResponse: 'G',
  copyOutResponse: 'H',
  dataRow: 'D',
  emptyQueryResponse: 'I',
  errorResponse: 'E',
  noData: 'n',
  noticeResponse: 'N',
  notificationResponse: 'A',
  parameterStatus: 'S',
  parseComplete: '1',
  portalSuspended: 's',
  readyForQuery: 'Z',
  rowDescription: 'T',
} as const;

/** The first field of an Authentication message. */
export const AuthenticationCode = { ok: 0, cleartextPassword: 3, sasl: 10, saslContinue: 11, saslFinal: 12 } as const;

/** The server's one-byte answers to SSLRequest and GSSENCRequest. */
export const EncryptionAnswer = { accepted: 'S', refused: 'N' } as const;

/** The body of ReadyForQuery. */
export const TransactionStatus = { idle: 'I', inBlock: 'T', failed: 'E' } as const;
export type TransactionStatus = (typeof TransactionStatus)[keyof typeof TransactionStatus];

/** The kinds of object that a Describe or Close message can name. */
export const ObjectKind = { statement: 'S', portal: 'P' } as const;
export type ObjectKind = (typeof ObjectKind)[keyof typeof ObjectKind];

/** The fields of ErrorResponse and NoticeResponse. */
export const ReportField = {
  localizedSeverity: 'S',
  severity: 'V',
  code: 'C',
  message: 'M',
  detail: 'D',
  hint: 'H',
  position: 'P',
  internalPosition: 'p',
  internalQuery: 'q',
  where: 'W',
} as const;

export type ReportType = typeof BackendMessage.errorResponse | typeof BackendMessage.noticeResponse;
