import { getSystemErrorMap } from 'node:util';
import { SqlError, SqlState } from '../../../columnar/index.ts';

const space = [SqlState.diskFull, 'Free some space, then run the statement again.'] as const;
const rights = [SqlState.insufficientPrivilege, 'Check the rights of the user that the gateway runs as.'] as const;
const handles = [SqlState.insufficientResources, 'Raise the limit on open files (ulimit -n).'] as const;
const notFolder = [SqlState.wrongObjectType, 'A part of the path is a file, where a folder is needed.'] as const;

/** Maps each `errno` to a hint and a SQLSTATE, following PostgreSQL's `errcode_for_file_access`. */
const meanings: Readonly<Record<string, readonly [code: string, hint?: string]>> = {
  ENOSPC: space,
  EDQUOT: space,
  EFBIG: [SqlState.diskFull, 'The file system, or the limit on file size (ulimit -f), allows no larger file.'],
  EACCES: rights,
  EPERM: rights,
  EROFS: [SqlState.insufficientPrivilege, 'Write to a folder on a file system that is mounted for writing.'],
  EMFILE: handles,
  ENFILE: handles,
  ENOENT: [SqlState.undefinedFile],
  ENOTDIR: notFolder,
  EEXIST: notFolder,
  EISDIR: [SqlState.wrongObjectType],
  ENAMETOOLONG: [SqlState.invalidName],
};

export function errnoOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

export function isMissing(error: unknown): boolean {
  return errnoOf(error) === 'ENOENT' || errnoOf(error) === 'ENOTDIR';
}

/**
 * Converts a failed system call to a `SqlError` such as `could not open file "x": permission denied`. Any other error
 * is returned unchanged.
 */
export function systemError(error: unknown, action: string, path: string): unknown {
  const { errno, code = '', message } = error as NodeJS.ErrnoException;
  if (errno === undefined) return error;
  const [state, hint] = meanings[code] ?? [SqlState.ioError];
  const cause = getSystemErrorMap().get(errno)?.[1] ?? message;
  return new SqlError(state, `could not ${action} "${path}": ${cause}`, { hint, cause: error });
}
