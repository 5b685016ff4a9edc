import { type Advice, SqlError, SqlState } from '../../../columnar/index.ts';

const STATES = {
  'not-tsfile': SqlState.wrongObjectType,
  damaged: SqlState.dataCorrupted,
  unsupported: SqlState.featureNotSupported,
  encrypted: SqlState.featureNotSupported,
  'too-large': SqlState.programLimitExceeded,
} as const;

export type TsFileErrorKind = keyof typeof STATES;

const HINTS: Readonly<Record<TsFileErrorKind, string>> = {
  'not-tsfile': 'Move the file away, or give a path or glob that leaves it out.',
  damaged: 'Restore the file from a copy, or move it away. "tsgate inspect" shows which parts are damaged.',
  unsupported: 'Rewrite the file with a release of Apache TsFile or IoTDB that writes version 3 or 4.',
  encrypted: 'Export the data without encryption from the system that holds the key.',
  'too-large': 'If the file is sound, write it again with smaller pages and chunks.',
};

/** The error for a file that cannot be read as a TsFile. Its `kind` determines its SQLSTATE. */
export class TsFileError extends SqlError {
  readonly kind: TsFileErrorKind;
  readonly file: string;

  constructor(kind: TsFileErrorKind, file: string, reason: string, advice: Advice = {}) {
    super(STATES[kind], `could not read file "${file}": ${reason}`, { ...advice, hint: advice.hint ?? HINTS[kind] });
    this.name = 'TsFileError';
    this.kind = kind;
    this.file = file;
  }
}

/** Thrown by parsers and decoders, which do not know the file's name. `toTsFileError` adds the name. */
export class FormatError extends Error {
  readonly kind: TsFileErrorKind;
  readonly advice: Advice;

  constructor(reason: string, kind: TsFileErrorKind = 'damaged', advice: Advice = {}) {
    super(reason);
    this.kind = kind;
    this.advice = advice;
  }
}

/**
 * Converts a `FormatError` caught while reading `part` of a file to a `TsFileError`. Other errors, such as storage
 * errors, are returned unchanged.
 */
export function toTsFileError(error: unknown, file: string, part: string, hint?: string): unknown {
  if (!(error instanceof FormatError)) return error;
  const reason = error.kind === 'damaged' ? `${part} is damaged: ${error.message}` : error.message;
  return new TsFileError(error.kind, file, reason, { hint, ...error.advice });
}

/** The error for an encoding with two layouts, in a page that has no statistics by which to choose between them. */
export function ambiguousLayout(what: string): FormatError {
  return new FormatError(`without a footer, the two layouts of ${what} cannot be told apart`, 'unsupported', {
    hint: 'Let the writer close the file, or repair it with the library that wrote it.',
  });
}

/**
 * The error for a value column whose pages do not line up with the time column's, so that its n-th page does not hold
 * the same rows as the n-th time page.
 */
export function unevenPages(detail: string): FormatError {
  return new FormatError("a column's pages do not line up with the pages of its times", 'unsupported', {
    detail: `${detail} Apache TsFile for C++ and Python up to 2.2 writes long columns with NULLs that way, and no official reader reads them. From any other writer, the file is damaged.`,
    hint: 'Write the data again with tsfile 2.3 or later, or leave the column out.',
  });
}

/** The error for a page whose values contradict its statistics in a way that a known fault of an encoder explains. */
export function valuesLost(encoding: string, when: string): FormatError {
  return new FormatError(`its writer's ${encoding} encoder lost values`, 'unsupported', {
    detail: `They do not agree with their statistics. ${when} Otherwise the file is damaged.`,
    hint: 'Write the data again with another encoding, such as GORILLA, or leave the column out.',
  });
}
