import { errorForLog, messageOf, Reservation, SqlError, SqlState } from '../../columnar/index.ts';
import type { Context, Participant } from '../../connectors/contract/index.ts';
import type { ClientStatement, Session } from '../session/index.ts';
import type { MappedTable } from './mapping/mapped-table.ts';
import { UTC } from './output/cells.ts';
import { directPositions, sendDirectly } from './output/direct-output.ts';
import { dataRows, type EncodedRows, encodeRows, type Result } from './output/rows.ts';
import type { RunContext, TrackedScan } from './plan/planned.ts';
import type { ScanEntry } from './scans/scan-log.ts';
import { INTERNAL_WRAPPER } from './scans/scans-connector.ts';
import type { Services } from './services.ts';

/** Sends complete protocol messages, and waits while the receiver's socket is congested. */
export type Send = (messages: Buffer, signal: AbortSignal) => Promise<void>;

/** The number of chunks of rows that are encoded in advance, while PostgreSQL processes the last FETCH. */
const CHUNKS_AHEAD = 8;
/** The memory that a cursor reserves for those chunks. Without it, the cursor reads only what each FETCH asks for. */
const READ_AHEAD_BYTES = CHUNKS_AHEAD << 20;

export async function* encodeResult({ columns, batches }: Result): AsyncGenerator<EncodedRows> {
  for await (const batch of batches) {
    if (batch.length > 0) yield* encodeRows(dataRows(columns, batch, UTC));
  }
}

/** Waits for `work`, but rejects as soon as the signal is aborted, even if the work ignores the signal. */
export function orAbort<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

export function canceled(): SqlError {
  return new SqlError(SqlState.queryCanceled, 'canceling statement due to user request');
}

/** A cursor that postgres_fdw has declared: one running fragment, with its entries in the view `tsgate.scans`. */
export class Cursor implements RunContext {
  /** The savepoint level under which the cursor was declared. */
  level: number;
  /** The number of columns in the cursor's result. */
  width = 0;
  /**
   * True if the client's statement is certain to use every row. A consuming table may then answer FETCH 1 with many
   * rows, which is faster and which postgres_fdw accepts, without the risk that consumed rows are discarded.
   */
  readsWhole = false;
  /** What error messages call the table, if reading consumes its rows. */
  noun = 'table';
  readonly statement: ClientStatement | undefined;
  readonly context: Context;
  readonly evaluator: RunContext['evaluator'];
  readonly #abort = new AbortController();
  readonly #services: Services;
  readonly #session: Session;
  readonly #enlist: (participant: Participant) => void;
  readonly #entries: ScanEntry[] = [];
  #chunks: AsyncGenerator<EncodedRows> | undefined;
  /** The chunks of rows that have been requested from the source, in order. The first chunk may be partly sent. */
  readonly #ahead: Promise<IteratorResult<EncodedRows>>[] = [];
  readonly #memory = new Reservation('the rows of a cursor');
  #sentOfChunk = 0;
  #mayReadAhead = false;
  #fetches = 0;
  #ended = false;

  constructor(
    services: Services,
    session: Session,
    statement: ClientStatement | undefined,
    contextFor: (signal: AbortSignal) => Context,
    level: number,
    enlist: (participant: Participant) => void,
  ) {
    this.#services = services;
    this.#session = session;
    this.statement = statement;
    this.context = contextFor(this.#abort.signal);
    this.level = level;
    this.#enlist = enlist;
    this.evaluator = services.evaluator.inZone(statement?.settings.timeZone);
  }

  get signal(): AbortSignal {
    return this.#abort.signal;
  }

  beginScan({ descriptor, connector }: MappedTable, request: string): TrackedScan {
    const { scans } = this.#services;
    const listed = connector.name !== INTERNAL_WRAPPER && !this.#ended;
    const entry = listed ? scans.begin(this.#session.role, descriptor.name, connector.name, request) : undefined;
    if (entry !== undefined) this.#entries.push(entry);
    const count = ({ rows = 0, bytes = 0, requests = 0, files = 0 }): void => {
      if (entry === undefined) return;
      entry.rows += rows;
      entry.bytes += bytes;
      entry.requests += requests;
      entry.files += files;
    };
    return {
      ...this.context,
      clientId: this.#session.id,
      readsWhole: this.readsWhole,
      count,
      received: (rows) => count({ rows }),
      sent: (statement) => entry && scans.addStatement(entry, statement),
      enlist: this.#enlist,
    };
  }

  /** Attaches the fragment's result to the cursor. Nothing is read from the source before the first FETCH. */
  start(sql: string, result: Result, consuming: boolean): void {
    const output = consuming ? undefined : this.statement?.takeDirectOutput(sql);
    this.#mayReadAhead = !consuming;
    this.width = result.columns.length;
    const positions = output && directPositions(result, output);
    if (output === undefined || positions === undefined) {
      this.#chunks = encodeResult(result);
      return;
    }
    this.#chunks = sendDirectly(result, positions, output, this, (rows) => this.#countSent(rows, 'direct'));
  }

  /**
   * Sends the next `count` rows. postgres_fdw takes fewer rows as the end of the result, so any other early stop must
   * throw.
   */
  async fetch(count: number, send: Send): Promise<number> {
    let sent = 0;
    try {
      while (sent < count) {
        this.signal.throwIfAborted();
        if (this.#ahead.length === 0) this.#askForChunk();
        const next = await orAbort(this.#ahead[0], this.signal);
        if (next.done) {
          this.#end('done');
          return sent;
        }
        const { bytes, ends } = next.value;
        // Twice the encoded size is reserved, because the chunk is held in memory together with the batch that it was
        // encoded from.
        if (2 * bytes.length > this.#memory.bytes) this.#memory.resize(2 * bytes.length);
        const from = this.#sentOfChunk;
        const to = this.readsWhole ? ends.length : Math.min(ends.length, from + count - sent);
        this.#sentOfChunk = to === ends.length ? 0 : to;
        if (to === ends.length) this.#ahead.shift();
        sent += to - from;
        this.#countSent(to - from, 'postgres');
        await send(bytes.subarray(ends[from - 1] ?? 0, ends[to - 1]), this.signal);
      }
    } catch (error) {
      this.#end(this.signal.aborted ? 'canceled' : 'failed', error);
      this.#abort.abort(error);
      throw error;
    }
    // Reading ahead starts only at the second FETCH, because the first may already satisfy a LIMIT in PostgreSQL.
    if (++this.#fetches > 1 && this.#mayReadAhead && !this.#ended && this.#memory.tryResize(READ_AHEAD_BYTES))
      while (this.#ahead.length < CHUNKS_AHEAD) this.#askForChunk();
    return sent;
  }

  /**
   * Runs work that consumes this cursor's scans without any FETCH, such as an UPDATE that was shipped whole, and
   * records in `tsgate.scans` whether it finished, failed or was canceled.
   */
  async runWhole<T>(work: () => Promise<T>): Promise<T> {
    try {
      const result = await work();
      this.#end('done');
      return result;
    } catch (error) {
      this.#end(this.signal.aborted ? 'canceled' : 'failed', error);
      throw error;
    }
  }

  /**
   * True if a consuming table sent rows in bulk and was not read to its end, so that PostgreSQL may have discarded
   * some.
   */
  get mayHaveDroppedRows(): boolean {
    return this.readsWhole && this.#fetches > 0 && !this.#ended;
  }

  cancel(): void {
    this.#abort.abort(canceled());
  }

  /** Stops the scan at the source, without waiting for the source to finish. */
  close(state: 'stopped' | 'canceled'): void {
    this.#end(state);
    // Only a read in progress is aborted. An idle source is closed normally, which lets it keep its connection.
    if (this.#ahead.length > (this.#sentOfChunk > 0 ? 1 : 0)) this.cancel();
    this.#chunks
      ?.return(undefined)
      .catch((error) => this.#services.log.debug('closing a scan failed', { error: errorForLog(error) }))
      .finally(() => this.cancel());
  }

  #askForChunk(): void {
    const chunk = (this.#chunks as AsyncGenerator<EncodedRows>).next();
    // If reading the chunk fails, the error is raised by the FETCH that reaches the chunk.
    chunk.catch(() => {});
    this.#ahead.push(chunk);
  }

  #countSent(rows: number, route: ScanEntry['route']): void {
    const entry = this.#entries.at(-1);
    if (entry === undefined) return;
    entry.rowsSent += rows;
    entry.route = route;
  }

  #end(state: ScanEntry['state'], error?: unknown): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#memory.release();
    for (const entry of this.#entries) {
      this.#services.scans.end(entry, state, state === 'failed' ? messageOf(error) : undefined);
    }
  }
}
