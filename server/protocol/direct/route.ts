/** Direct output: a large result whose plan is a single foreign scan goes from the connector straight to the client. */
import type { LRUCache } from 'lru-cache';
import type { ClientStatement } from '../../session/index.ts';
import type { Backend, Watcher } from '../backend.ts';
import type { ClientSide } from '../client-side.ts';
import type { SideQueries } from '../side-queries.ts';
import type { Statement } from '../statement.ts';
import { normalizedSql } from '../statement-log.ts';
import { BackendMessage, backend, type frontend } from '../wire/index.ts';
import { findBareScan } from './bare-scan.ts';
import { type Candidate, candidateOf, FEW_ROWS, mayBeCandidate } from './candidates.ts';
import { DirectOutputWatcher } from './delivery.ts';

/**
 * The normalized texts of queries whose last result was small. An EXPLAIN for direct output would only slow them down.
 */
export type SmallResults = LRUCache<string, true>;

export class DirectRoute {
  readonly #postgres: Backend;
  readonly #side: SideQueries;
  readonly #clientSide: ClientSide;
  readonly #small: SmallResults;
  /** Each statement's text without its constants, or undefined if the statement can never use direct output. */
  readonly #normalizedTexts = new WeakMap<Statement, string | undefined>();

  constructor(postgres: Backend, side: SideQueries, clientSide: ClientSide, small: SmallResults) {
    this.#postgres = postgres;
    this.#side = side;
    this.#clientSide = clientSide;
    this.#small = small;
  }

  async candidate(statement: Statement, run: ClientStatement): Promise<Candidate | undefined> {
    if (!run.settings.pushdown || this.#postgres.settings.get('client_encoding') !== 'UTF8') return undefined;
    if (!this.#normalizedTexts.has(statement)) {
      this.#normalizedTexts.set(
        statement,
        mayBeCandidate(statement.sql) ? normalizedSql(statement.written) : undefined,
      );
    }
    const normalized = this.#normalizedTexts.get(statement);
    return normalized === undefined || this.#small.has(normalized) ? undefined : candidateOf(statement.sql);
  }

  /**
   * Checks the statement's plan, and must be called between Bind and Execute. The returned function offers direct
   * output to the endpoint if the plan allows it, and returns the watcher for the Execute.
   */
  async take(
    candidate: Candidate,
    statement: Statement,
    run: ClientStatement,
    bind: frontend.Bind,
    inner: Watcher,
  ): Promise<() => Watcher> {
    const measured = this.measuring(statement, inner);
    const scan = await findBareScan(this.#side, candidate.select, statement.parameterTypes, bind);
    const { copy } = candidate;
    if (scan === undefined) return () => measured;
    const header = copy?.header ? `${scan.names.join(copy.delimiter)}\n` : undefined;
    const needsQuotes = (name: string): boolean =>
      !/^[\p{L}\p{N}_]+$/u.test(name) || name.includes(copy?.delimiter ?? '') || name === copy?.nullText;
    // A header that needs quoting is left to PostgreSQL. So is a long header: PostgreSQL's copy can be dropped only if
    // it stays in PostgreSQL's 8 kB output buffer, together with CopyOutResponse, until the rows have been sent.
    if (header !== undefined && (header.length > 2000 || scan.names.some(needsQuotes))) return () => measured;
    const { resultFormats } = bind;
    const format = copy ?? scan.columns.map((_, i) => resultFormats[resultFormats.length > 1 ? i : 0] === 1);
    const output = { sql: scan.fragment, columns: scan.columns, format, timeZone: scan.timeZone };
    return () => new DirectOutputWatcher(run, this.#clientSide, output, header, measured);
  }

  /** Wraps a watcher so that it records whether the statement's result was small. */
  measuring(statement: Statement, inner: Watcher): Watcher {
    const normalized = this.#normalizedTexts.get(statement);
    if (normalized === undefined) return inner;
    const small = this.#small;
    return {
      reply(frame) {
        if (frame.type === BackendMessage.commandComplete) {
          const rows = Number(/\d+$/.exec(backend.readCommandTag(frame.body)));
          if (rows < FEW_ROWS) small.set(normalized, true);
          else small.delete(normalized);
        }
        return inner.reply?.(frame);
      },
      end: () => inner.end?.(),
    };
  }
}
