import type { Session } from '../session/index.ts';
import { Lexer } from '../sql/index.ts';
import { DURATION_BOUNDS, type FrontCounters, type FrontSettings } from './settings.ts';

const MAX_NORMALIZED_LENGTH = 2000;

/**
 * Returns the start of a statement with constants replaced by `?` and comments removed, since both could hold
 * passwords.
 */
export function normalizedSql(sql: string): string {
  const lexer = new Lexer(sql);
  // A statement that mentions a password or OPTIONS is logged as only its first three keywords. Spark's syntax allows
  // an option's value without quotes, so hiding the constants would not be enough to hide a password.
  const wordsOnly = /password|\boptions\b/i.test(sql);
  let normalized = '';
  let end = 0;
  for (
    let token = lexer.next(), count = 0;
    token && normalized.length < MAX_NORMALIZED_LENGTH;
    token = lexer.next(), count++
  ) {
    if (wordsOnly && (count === 3 || token.kind !== 'word')) return `${normalized} …`;
    const constant = token.kind === 'string' || token.kind === 'number' || token.kind === 'unterminated';
    normalized += (normalized !== '' && token.start > end ? ' ' : '') + (constant ? '?' : token.text.slice(0, 200));
    end = token.end;
  }
  return normalized;
}

/** Counts a client's statements, and logs the slow ones. */
export class StatementLog {
  readonly #settings: FrontSettings;
  readonly #counters: FrontCounters;
  readonly #session: Session;
  #lastEnd = 0;

  constructor(settings: FrontSettings, counters: FrontCounters, session: Session) {
    this.#settings = settings;
    this.#counters = counters;
    this.#session = session;
  }

  record(sql: string, received: number, errorCode: string | undefined): void {
    // The time that a pipelined statement spent waiting for earlier statements does not count toward its duration.
    const started = Math.max(received, this.#lastEnd);
    this.#lastEnd = performance.now();
    const milliseconds = this.#lastEnd - started;
    this.#counters.statements++;
    this.#counters.failedStatements += Number(errorCode !== undefined);
    this.#counters.statementSeconds += milliseconds / 1000;
    for (const [bucket, seconds] of DURATION_BOUNDS.entries())
      if (milliseconds <= 1000 * seconds) this.#counters.statementsByDuration[bucket]++;
    if (milliseconds < this.#settings.slowQueryMs) return;
    this.#counters.slowStatements++;
    const { id: client, role } = this.#session;
    const fields = { client, role, milliseconds: Math.round(milliseconds), sqlstate: errorCode };
    this.#settings.log.warn('slow query', { ...fields, statement: normalizedSql(sql) });
  }
}
