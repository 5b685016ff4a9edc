/** The direct route: a large result that is one bare foreign scan goes from the connector straight to the client. */
import type { ClientRecord } from '../../session/index.ts';
import type { Backend, Watcher } from '../backend.ts';
import type { ClientSide } from '../client-side.ts';
import type { SideQueries } from '../side-queries.ts';
import type { Statement } from '../statement.ts';
import { shapeOf } from '../statement-log.ts';
import { backend, type frontend } from '../wire/index.ts';
import { findBareScan } from './bare-scan.ts';
import { type Candidate, candidateOf, FEW_ROWS, mayBeCandidate } from './candidates.ts';
import { Delivery } from './delivery.ts';

/** The shapes of the statements whose last result was small. Asking for their plans would only slow them. */
export type ResultSizes = Set<string>;

const KEPT_SHAPES = 1000;

export class DirectRoute {
  readonly #postgres: Backend;
  readonly #side: SideQueries;
  readonly #client: ClientRecord;
  readonly #clientSide: ClientSide;
  readonly #small: ResultSizes;
  /** Undefined for a statement that never takes this route. */
  readonly #shapes = new WeakMap<Statement, string | undefined>();

  constructor(postgres: Backend, side: SideQueries, client: ClientRecord, clientSide: ClientSide, small: ResultSizes) {
    this.#postgres = postgres;
    this.#side = side;
    this.#client = client;
    this.#clientSide = clientSide;
    this.#small = small;
  }

  async candidate(statement: Statement): Promise<Candidate | undefined> {
    if (!this.#client.pushdown || this.#postgres.settings.get('client_encoding') !== 'UTF8') return undefined;
    if (!this.#shapes.has(statement)) {
      this.#shapes.set(statement, mayBeCandidate(statement.sql) ? shapeOf(statement.written) : undefined);
    }
    const shape = this.#shapes.get(statement);
    return shape === undefined || this.#small.has(shape) ? undefined : candidateOf(statement.sql);
  }

  /** Call it between Bind and Execute. The result opens the route, and gives the watcher for that Execute. */
  async take(candidate: Candidate, statement: Statement, bind: frontend.Bind, inner: Watcher): Promise<() => Watcher> {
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
    const diversion = { sql: scan.fragment, columns: scan.columns, format, timeZone: scan.timeZone };
    return () => new Delivery(this.#client, this.#clientSide, diversion, header, measured);
  }

  /** Notes how many rows a statement gives. */
  measuring(statement: Statement, inner: Watcher): Watcher {
    const shape = this.#shapes.get(statement);
    if (shape === undefined) return inner;
    const small = this.#small;
    return {
      reply(frame) {
        if (frame.type === 'C') {
          small.delete(shape);
          if (Number(/\d+$/.exec(backend.readCommandTag(frame.body))) < FEW_ROWS) small.add(shape);
          if (small.size > KEPT_SHAPES) small.delete(small.keys().next().value as string);
        }
        return inner.reply?.(frame);
      },
      end: () => inner.end?.(),
    };
  }
}
