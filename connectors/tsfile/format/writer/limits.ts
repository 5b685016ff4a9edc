import { SqlError, SqlState } from '../../../../columnar/index.ts';
import { LIMITS } from '../limits.ts';

/**
 * The longest text or blob that can be written. It is 2 MB under the limit on a page's size, which leaves room for the
 * other values in the same page.
 */
export const MAX_VALUE_BYTES = LIMITS.pageBytes - (2 << 20);

/** Throws if a part of the file being written passes a limit of the reader, so that no unreadable file is ever sealed. */
export function checkReadable(bytes: number, limit: number, what: string): void {
  if (bytes <= limit) return;
  throw new SqlError(SqlState.programLimitExceeded, `cannot write ${what}: it is too large`, {
    detail: `It takes ${bytes} bytes, and the limit is ${limit}.`,
    hint: 'Store shorter values, or write fewer rows at once.',
  });
}
