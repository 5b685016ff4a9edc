/** The requests that store rows, in either data model. */
import { setImmediate } from 'node:timers/promises';
import { type Batch, sliceBatch } from '../../../columnar/index.ts';
import type { Context, WriteTarget } from '../../contract/index.ts';
import type { Client } from '../rpc/client.ts';
import type { Status } from '../rpc/messages.ts';
import type { Session } from '../rpc/session.ts';
import { checkStatus } from '../rpc/status.ts';

/** An encoded insert request. Retrying the request is safe, because IoTDB overwrites rows by device and time. */
export interface Insert {
  readonly rowCount: number;
  /** The size of the request, apart from the few fields that every request has. */
  readonly bytes: number;
  send(session: Session): Promise<Status>;
}

export interface IotdbTarget extends WriteTarget {
  readonly client: Client;
  /** Throws if a target table, column or series no longer exists, because IoTDB would silently create it again. */
  verify(context: Context): Promise<void>;
  /** Encodes the requests that store a batch. Of rows with the same device and time, the last is sent last. */
  inserts(batch: Batch): Iterable<Insert>;
}

/**
 * The bytes allowed in each insert request for its fixed overhead, such as the RPC method's name and the session id.
 */
const ENVELOPE_BYTES = 1024;

/** Encodes a batch as one request, or halves it as often as needed for the requests to fit the server's limit. */
export function* withinLimit(batch: Batch, maxBytes: number, encode: (rows: Batch) => Insert): Iterable<Insert> {
  const insert = encode(batch);
  if (insert.bytes + ENVELOPE_BYTES <= maxBytes || batch.length === 1) return yield insert;
  const half = batch.length >> 1;
  yield* withinLimit(sliceBatch(batch, 0, half), maxBytes, encode);
  yield* withinLimit(sliceBatch(batch, half, batch.length), maxBytes, encode);
}

/** Bounds the bytes that names take in a request, each with its length, type and category. */
export function bytesOfNames(names: readonly string[]): number {
  return names.reduce((sum, name) => sum + Buffer.byteLength(name) + 32, 0);
}

export interface Progress {
  /** The number of rows whose requests are known to have completed. */
  done: number;
  /** The row count of the request in flight or failed. IoTDB may or may not have applied that request. */
  sending: number;
}

/** Sends requests in order, encoding the next one while the previous one is in flight. */
export async function sendInserts(
  client: Client,
  inserts: Iterable<Insert> | AsyncIterable<Insert>,
  { signal }: Context,
  progress: Progress = { done: 0, sending: 0 },
): Promise<void> {
  const lease = client.lease(signal);
  const send = async (insert: Insert) => {
    await lease.runWithRetry(async (session) => {
      progress.sending = insert.rowCount;
      checkStatus(await lease.deadline.wait(insert.send(session)));
    });
    progress.done += insert.rowCount;
    progress.sending = 0;
  };
  let underWay: Promise<void> | undefined;
  try {
    for await (const insert of inserts) {
      await underWay;
      underWay = send(insert);
      underWay.catch(() => {});
      await setImmediate();
    }
    await underWay;
  } finally {
    await underWay?.catch(() => {});
    lease.release();
  }
}
