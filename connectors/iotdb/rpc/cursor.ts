import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Lease } from '../../remote/lease.ts';
import { rowCountOf } from './block.ts';
import { malformed } from './connection.ts';
import type { ReplyOf } from './messages.ts';
import type { ServerProperties, Session } from './session.ts';
import { checkStatus } from './status.ts';

export interface ResultColumn {
  readonly name: string;
  /** IoTDB's name for the column's type, such as INT32. */
  readonly type: string;
  /** The column's position in each result block, or -1 for the blocks' time column. */
  readonly index: number;
}

export interface Header {
  /** The result's columns. If the query is in the tree model and its rows have times, `Time` is the first column. */
  readonly columns: readonly ResultColumn[];
  readonly server: ServerProperties;
}

type Reply = ReplyOf<'fetchResultsV2'>;

/**
 * The query timeout sent to IoTDB: one year. IoTDB also counts the time during which a client leaves a cursor idle, so
 * the gateway disables that timeout in effect and enforces its own.
 */
const SERVER_TIMEOUT_MS = 365n * 86_400_000n;
const FIRST_FETCH_ROWS = 256;
const MAX_FETCH_ROWS = 32_768;
const FETCH_BYTES = 2 << 20;
/** How long closing a cursor waits for a pending reply before the connection is dropped instead of reused. */
const GRACE_MS = 200;

/** An open query at the IoTDB server. The next reply is prefetched while the caller processes the current one. */
export class Cursor {
  readonly #lease: Lease<Session>;
  /** The SQL with random trailing whitespace, which tells this query from identical queries in SHOW QUERIES. */
  readonly statement: string;
  #queryId: bigint | undefined;
  #pending: Promise<Reply> | undefined;
  #fetchSize = FIRST_FETCH_ROWS;
  #finished = false;

  constructor(lease: Lease<Session>, sql: string) {
    this.#lease = lease;
    this.statement = sql + [...randomBytes(40)].map((byte) => (byte & 1 ? ' ' : '\t')).join('');
  }

  async open(): Promise<Header> {
    const reply = await this.#lease.runWithRetry(async (session) => {
      const { sessionId, statementId } = session;
      const request = { sessionId, statementId, statement: this.statement, timeout: SERVER_TIMEOUT_MS };
      const pending = session.call('executeQueryStatementV2', { ...request, fetchSize: this.#fetchSize });
      this.#pending = pending.then((reply) => {
        this.#queryId = reply.queryId;
        return reply;
      });
      checkStatus((await this.#lease.deadline.wait(this.#pending)).status);
      return pending;
    });
    const { columns: names = [], dataTypeList: types = [] } = reply;
    const indexes = blockIndexesOf(reply);
    if (types.length !== names.length || indexes.length !== names.length) {
      throw malformed('The reply to a query does not describe its columns.');
    }
    const columns = names.map((name, i) => ({ name, type: types[i], index: indexes[i] }));
    if (!reply.ignoreTimeStamp) columns.unshift({ name: 'Time', type: 'TIMESTAMP', index: -1 });
    this.#finished = !reply.moreData;
    // A statement other than a query, such as KILL QUERY, has no rows to fetch.
    if (reply.columns === undefined) this.#pending = undefined;
    return { columns, server: this.#lease.connection.server };
  }

  /** Returns the encoded result blocks of the next reply, or undefined at the end of the result. */
  async next(): Promise<readonly Buffer[] | undefined> {
    if (this.#pending === undefined) return undefined;
    const { status, queryResult, moreData } = await this.#lease.deadline.wait(this.#pending);
    this.#pending = undefined;
    checkStatus(status);
    // IoTDB answers a fetch for an unknown (for example, killed) query with success. Only the missing list of blocks
    // distinguishes that answer from the normal end of a result.
    if (queryResult === undefined || moreData === undefined) {
      throw new SqlError(SqlState.connectionFailure, 'IoTDB dropped the query before its end', {
        hint: 'The query may have been killed at the server. Run the statement again.',
      });
    }
    this.#finished = !moreData;
    if (moreData) this.#prefetch(queryResult);
    return queryResult;
  }

  /**
   * Closes the query and releases its session. Returns false if IoTDB is still running the query, in which case the
   * caller should kill the query.
   */
  async close(): Promise<boolean> {
    try {
      if (!this.#lease.isHeld) return true;
      const session = this.#lease.connection;
      const { sessionId, statementId } = session;
      if (session.isBusy) await within(GRACE_MS, this.#pending);
      if (session.isBusy) return false;
      if (this.#finished || this.#queryId === undefined || !session.isOpen) return true;
      await within(GRACE_MS, session.call('closeOperation', { sessionId, statementId, queryId: this.#queryId }));
      return true;
    } finally {
      this.#lease.release();
    }
  }

  /** Requests the next reply, with a row count that should fill about FETCH_BYTES given the last reply's row size. */
  #prefetch(blocks: readonly Buffer[]): void {
    const rows = blocks.reduce((sum, block) => sum + rowCountOf(block), 0);
    const bytes = blocks.reduce((sum, block) => sum + block.length, 1);
    this.#fetchSize = Math.max(1, Math.min(MAX_FETCH_ROWS, Math.floor((FETCH_BYTES * rows) / bytes)));
    const session = this.#lease.connection;
    const { sessionId, statementId } = session;
    this.#pending = session.call('fetchResultsV2', {
      sessionId,
      statementId,
      statement: this.statement.slice(0, 1000),
      queryId: this.#queryId,
      fetchSize: this.#fetchSize,
      isAlign: true,
      timeout: SERVER_TIMEOUT_MS,
    });
    // A failed prefetch is reported by the next call of `next`, and must not count as an unhandled rejection meanwhile.
    this.#pending.catch(() => {});
  }
}

/**
 * Returns the position of each result column in the blocks, which hold a repeated column once and have their own order.
 * IoTDB 1.3 sends only a map from names to positions. IoTDB 2.0 sends a list of positions, which is preferred because
 * it stays correct when an alias is repeated.
 */
function blockIndexesOf(reply: ReplyOf<'executeQueryStatementV2'>): readonly number[] {
  const { columns = [], columnNameIndexMap: byName, columnIndex2TsBlockColumnIndexList: list } = reply;
  if (list !== undefined) return list;
  return byName?.size ? columns.flatMap((name) => byName.get(name) ?? []) : columns.map((_, i) => i);
}

async function within(ms: number, work: Promise<unknown> | undefined): Promise<void> {
  await Promise.race([work?.catch(() => {}), sleep(ms, undefined, { ref: false })]);
}
