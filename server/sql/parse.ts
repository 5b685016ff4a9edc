import { isMainThread } from 'node:worker_threads';
import { type ParsedStatement, parseHere } from './parse-here.ts';
import { parseOnThread } from './parse-thread.ts';

export type { ParsedStatement };

/** The longest text to parse. Its tree takes many times as much memory. */
const MAX_LENGTH = 1 << 20;
/**
 * The most characters of SQL to parse on the main thread. A longer text is parsed on another thread, so that it does
 * not hold up other clients.
 */
const MAX_MAIN_THREAD_LENGTH = 50_000;

/**
 * Parses with PostgreSQL's own grammar. Undefined means that the text has a syntax error, or is too long or too deeply
 * nested to look into: leave it to PostgreSQL.
 *
 * Every `location` in the trees is an index into `sql`, not a count of bytes. A zero or false field is left out, so a
 * missing location is 0, and -1 is none. Names are cut at 63 bytes, as in PostgreSQL; `fullNameAt` gives them whole.
 */
export async function parseSql(sql: string): Promise<ParsedStatement[] | undefined> {
  if (sql.length > MAX_LENGTH) return undefined;
  return isMainThread && sql.length > MAX_MAIN_THREAD_LENGTH ? parseOnThread(sql) : parseHere(sql);
}
