/** The direct route: a large result that is one bare foreign scan goes from the connector straight to the client. */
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
import { Delivery } from './delivery.ts';

/** The shapes of the statements whose last result was small. Asking for their plans would only slow them. */
export type SmallResults = LRUCache<string, true>;

export class DirectRoute {
  readonly #postgres: Backend;
  readonly #side: SideQueries;
  readonly #clientSide: ClientSide;
  readonly #small: SmallResults;
  /** Undefined for a statement that never takes this route. */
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

  /** Call it between Bind and Execute. The result opens the route, and gives the watcher for that Execute. */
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
    // PostgreSQL must send its own header together with CopyOutResponse, and its buffer holds 8 kB.
    if (header !== undefined && (header.length > 2000 || scan.names.some(needsQuotes))) return () => measured;
    const { resultFormats } = bind;
    const format = copy ?? scan.columns.map((_, i) => resultFormats[resultFormats.length > 1 ? i : 0] === 1);
    const output = { sql: scan.fragment, columns: scan.columns, format, timeZone: scan.timeZone };
    return () => new Delivery(run, this.#clientSide, output, header, measured);
  }

  /** Notes how many rows a statement gives. */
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
