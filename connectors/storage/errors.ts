import { messageOf, SqlError, SqlState } from '../../columnar/index.ts';

/** The SQLSTATE of PostgreSQL's `duplicate_file` error. */
export const duplicateFile = '58P02';

/** The error for a path outside the allow list. Its text does not reveal whether the path exists. */
export function notAllowed(path: string): SqlError {
  return new SqlError(SqlState.insufficientPrivilege, `permission denied for path "${path}"`, {
    detail: 'The path, or the target of a link in it, is outside the allowed paths.',
    hint: 'Start the gateway with --allow for the place where the files are.',
  });
}

export function fileGone(location: string): SqlError {
  return new SqlError(SqlState.undefinedFile, `could not read file "${location}": it no longer exists`, {
    hint: 'Run the statement again.',
  });
}

export function fileChanged(location: string): SqlError {
  return new SqlError(SqlState.serializationFailure, `could not read file "${location}": it changed during the query`, {
    hint: 'Run the statement again.',
  });
}

export function fileExists(location: string): SqlError {
  return new SqlError(duplicateFile, `could not create file "${location}": it already exists`);
}

export function commitUnknown(location: string, cause: unknown): SqlError {
  return new SqlError(
    SqlState.statementCompletionUnknown,
    `could not determine whether file "${location}" was stored`,
    {
      detail: `The last try ended with: ${messageOf(cause)}.`,
      hint: 'The file is either complete or absent. Query the table before you write the rows again.',
      cause,
    },
  );
}

export function checkRange(location: string, size: number, offset: number, length: number): void {
  const whole = Number.isSafeInteger(offset) && Number.isSafeInteger(length);
  if (whole && offset >= 0 && length >= 0 && offset + length <= size) return;
  throw new SqlError(SqlState.dataCorrupted, `could not read file "${location}": range lies outside the file`, {
    detail: `${length} bytes were wanted at offset ${offset}, but the file holds ${size}.`,
  });
}
