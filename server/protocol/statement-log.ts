import type { ClientRecord } from '../session/index.ts';
import { Lexer } from '../sql/index.ts';
import type { FrontCounters, FrontSettings } from './settings.ts';

const LONGEST_SHAPE = 2000;

/** A statement's start, without its constants and comments, where passwords and other secrets could be. */
export function shapeOf(sql: string): string {
  const lexer = new Lexer(sql);
  // Spark takes a value in any quotes, or in none.
  const wordsOnly = /password|\boptions\b/i.test(sql);
  let shape = '';
  let end = 0;
  for (let token = lexer.next(), count = 0; token && shape.length < LONGEST_SHAPE; token = lexer.next(), count++) {
    if (wordsOnly && (count === 3 || token.kind !== 'word')) return `${shape} …`;
    const constant = token.kind === 'string' || token.kind === 'number' || token.kind === 'unterminated';
    shape += (shape !== '' && token.start > end ? ' ' : '') + (constant ? '?' : token.text.slice(0, 200));
    end = token.end;
  }
  return shape;
}

/** Counts a client's statements, and logs the slow ones. */
export class StatementLog {
  readonly #settings: FrontSettings;
  readonly #counters: FrontCounters;
  readonly #client: ClientRecord;
  #lastEnd = 0;

  constructor(settings: FrontSettings, counters: FrontCounters, client: ClientRecord) {
    this.#settings = settings;
    this.#counters = counters;
    this.#client = client;
  }

  record(sql: string, received: number, errorCode: string | undefined): void {
    // In a pipeline, the wait for earlier statements does not count.
    const started = Math.max(received, this.#lastEnd);
    this.#lastEnd = performance.now();
    const milliseconds = this.#lastEnd - started;
    this.#counters.statements++;
    this.#counters.failedStatements += Number(errorCode !== undefined);
    this.#counters.statementSeconds += milliseconds / 1000;
    if (milliseconds < this.#settings.slowQueryMs) return;
    this.#counters.slowStatements++;
    const { id: client, role } = this.#client;
    const fields = { client, role, milliseconds: Math.round(milliseconds), sqlstate: errorCode };
    this.#settings.log.warn('slow query', { ...fields, statement: shapeOf(sql) });
  }
}
