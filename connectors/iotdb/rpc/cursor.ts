import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Precision, SqlError, SqlState } from '../../../columnar/index.ts';
import { rowCountOf } from './block.ts';
import { malformed } from './connection.ts';
import type { Lease } from './lease.ts';
import type { ReplyOf } from './messages.ts';
import { checkStatus } from './status.ts';

export interface ResultColumn {
  readonly name: string;
  /** IoTDB's name for the type. */
  readonly type: string;
  /** Where the blocks hold it; -1 for their time column. */
  readonly index: number;
}

export interface Header {
  /** Where the tree model gives each row a time, that comes first, as `Time`. */
  readonly columns: readonly ResultColumn[];
  readonly precision: Precision;
}

type Reply = ReplyOf<'fetchResultsV2'>;

/** The server's timeout also counts the time that a client pauses, so it is set out of reach: a year. */
const SERVER_TIMEOUT_MS = 365n * 86_400_000n;
const FIRST_FETCH_ROWS = 256;
const MAX_FETCH_ROWS = 32_768;
const FETCH_BYTES = 2 << 20;
/** How long a cursor that is closed early waits for the reply under way, before it gives up the connection. */
const GRACE_MS = 200;

/** A query at the server. While its reader works on one reply, the next is already being fetched. */
export class Cursor {
  readonly #lease: Lease;
  /** The statement, made unique by trailing blanks, so that it can be told from its twins in SHOW QUERIES. */
  readonly statement: string;
  #queryId: bigint | undefined;
  #pending: Promise<Reply> | undefined;
  #fetchSize = FIRST_FETCH_ROWS;
  #finished = false;

  constructor(lease: Lease, sql: string) {
    this.#lease = lease;
    this.statement = sql + [...randomBytes(40)].map((byte) => (byte & 1 ? ' ' : '\t')).join('');
  }

  async open(): Promise<Header> {
    const reply = await this.#lease.attempt(async ({ connection, sessionId, statementId }) => {
      const request = { sessionId, statementId, statement: this.statement, timeout: SERVER_TIMEOUT_MS };
      const pending = connection.call('executeQueryStatementV2', { ...request, fetchSize: this.#fetchSize });
      this.#pending = pending.then((reply) => {
        this.#queryId = reply.queryId;
        return reply;
      });
      checkStatus((await this.#lease.wait(this.#pending)).status);
      return pending;
    });
    const { columns: names = [], dataTypeList: types = [], columnIndex2TsBlockColumnIndexList: indexes } = reply;
    if (types.length !== names.length || (indexes && indexes.length !== names.length)) {
      throw malformed('The reply to a query does not describe its columns.');
    }
    const columns = names.map((name, i) => ({ name, type: types[i], index: indexes?.[i] ?? i }));
    if (!reply.ignoreTimeStamp) columns.unshift({ name: 'Time', type: 'TIMESTAMP', index: -1 });
    this.#finished = !reply.moreData;
    // A statement that is no query has no result to read.
    if (reply.columns === undefined) this.#pending = undefined;
    return { columns, precision: this.#lease.session.precision };
  }

  /** The blocks of the next reply, or undefined after the last. */
  async next(): Promise<readonly Buffer[] | undefined> {
    if (this.#pending === undefined) return undefined;
    const { status, queryResult, moreData } = await this.#lease.wait(this.#pending);
    this.#pending = undefined;
    checkStatus(status);
    // A query that the server no longer knows is answered with success. Only the missing list tells it from the end.
    if (queryResult === undefined || moreData === undefined) {
      throw new SqlError(SqlState.connectionFailure, 'IoTDB dropped the query before its end', {
        hint: 'The query may have been killed at the server. Run the statement again.',
      });
    }
    this.#finished = !moreData;
    if (moreData) this.#prefetch(queryResult);
    return queryResult;
  }

  /** Gives the session back. False if the server was still at work, and may go on until it is told to stop. */
  async close(): Promise<boolean> {
    try {
      if (!this.#lease.isHeld) return true;
      const { connection, sessionId, statementId } = this.#lease.session;
      if (connection.isBusy) await within(GRACE_MS, this.#pending);
      if (connection.isBusy) return false;
      if (this.#finished || this.#queryId === undefined || !connection.isOpen) return true;
      await within(GRACE_MS, connection.call('closeOperation', { sessionId, statementId, queryId: this.#queryId }));
      return true;
    } finally {
      this.#lease.release();
    }
  }

  /** Asks for as many rows as would make a reply of a handy size, judging by the last one. */
  #prefetch(blocks: readonly Buffer[]): void {
    const rows = blocks.reduce((sum, block) => sum + rowCountOf(block), 0);
    const bytes = blocks.reduce((sum, block) => sum + block.length, 1);
    this.#fetchSize = Math.max(1, Math.min(MAX_FETCH_ROWS, Math.floor((FETCH_BYTES * rows) / bytes)));
    const { connection, sessionId, statementId } = this.#lease.session;
    this.#pending = connection.call('fetchResultsV2', {
      sessionId,
      statementId,
      statement: this.statement.slice(0, 1000),
      queryId: this.#queryId,
      fetchSize: this.#fetchSize,
      isAlign: true,
      timeout: SERVER_TIMEOUT_MS,
    });
    // A failure waits here for the reader, who may be paused.
    this.#pending.catch(() => {});
  }
}

async function within(ms: number, work: Promise<unknown> | undefined): Promise<void> {
  await Promise.race([work?.catch(() => {}), sleep(ms, undefined, { ref: false })]);
}
