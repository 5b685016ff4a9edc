/** Quotes all names and values that go into TDengine SQL. */
import { asBuffer, bytesOf, SqlError, SqlState, type Value } from '../../columnar/index.ts';

/** The size of the longest SQL statement that TDengine accepts. */
export const MAX_STATEMENT_BYTES = 1_048_576;

/** Rejects text that contains a NUL character, which TDengine would take for the end of the statement. */
export function withoutNul(text: string): string {
  if (!text.includes('\0')) return text;
  throw new SqlError(SqlState.characterNotInRepertoire, 'cannot send a NUL character to TDengine in SQL');
}

/**
 * Rejects a name with a backslash at its end or before a backtick. TDengine converts unquoted SQL to lower case, and
 * during that step treats a backslash in a name as an escape. It would therefore lose track of the quotes, and change
 * the case of the names and values that follow.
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

/** Prints a value as a TDengine literal. TDengine has no literal for NaN or infinity, so a float must be finite. */
export function literal(value: Value | null): string {
  if (value === null) return 'NULL';
  if (typeof value === 'string') return quoteText(value);
  if (value instanceof Uint8Array)
    return value.length === 0 ? "''" : `'\\x${asBuffer(bytesOf(value)).toString('hex')}'`;
  return Object.is(value, -0) ? '-0.0' : String(value);
}
