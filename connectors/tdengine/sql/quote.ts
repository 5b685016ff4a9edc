/** The only place where names and values become SQL. */
import { asBuffer, bytesOf, SqlError, SqlState, type Value } from '../../../columnar/index.ts';

/** TDengine refuses longer statements. */
export const MAX_STATEMENT_BYTES = 1_048_576;

/** TDengine would take a NUL for the end of the statement. */
export function withoutNul(text: string): string {
  if (!text.includes('\0')) return text;
  throw new SqlError(SqlState.characterNotInRepertoire, 'cannot send a NUL character to TDengine in SQL');
}

/**
 * TDengine lowers the case of all that is not quoted, and in that step alone takes a backslash in a name for an escape.
 * After an escaped backtick it would lower the names and values that follow.
 */
export function checkQuotable(name: string): void {
  if (/\\(`|$)/.test(name.replaceAll('\\\\', ''))) {
    throw new SqlError(SqlState.invalidName, `cannot send the name "${name}" to TDengine`, {
      detail: 'TDengine misreads a name with a backslash at its end, or before a backtick.',
    });
  }
}

export function quoteName(name: string): string {
  checkQuotable(name);
  return `\`${withoutNul(name).replaceAll('`', '``')}\``;
}

export function quoteTable(database: string, table: string): string {
  return `${quoteName(database)}.${quoteName(table)}`;
}

export function quoteText(text: string): string {
  return `'${withoutNul(text).replaceAll('\\', '\\\\').replaceAll("'", "''")}'`;
}

/** A float must be finite. */
export function literal(value: Value | null): string {
  if (value === null) return 'NULL';
  if (typeof value === 'string') return quoteText(value);
  if (value instanceof Uint8Array)
    return value.length === 0 ? "''" : `'\\x${asBuffer(bytesOf(value)).toString('hex')}'`;
  return Object.is(value, -0) ? '-0.0' : String(value);
}
