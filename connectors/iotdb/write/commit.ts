import { setImmediate } from 'node:timers/promises';
import { batchBytes, concatBatches } from '../../../columnar/concat.ts';
import { type Batch, messageOf, SqlError, SqlState, sliceBatch } from '../../../columnar/index.ts';
import type { Context, PendingWrite, WriteTarget } from '../../contract/index.ts';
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

const WINDOW_ROWS = 65_536;
const WINDOW_BYTES = 4 << 20;

/** Room in a request for the method's name, the session and other fields of a fixed size. */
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

export async function commitWrites(writes: readonly PendingWrite[], context: Context): Promise<void> {
  const total = writes.reduce((sum, { rowCount }) => sum + rowCount, 0);
  const progress = { stored: 0, sending: 0 };
  for (const target of new Set(writes.map(({ target }) => target as IotdbTarget))) await target.verify(context);
  try {
    for (const write of writes) await store(write, progress, context);
  } catch (error) {
    throw partlyStored(error, progress, total);
  }
}

interface Progress {
  stored: number;
  /** The row count of the request in flight or failed. IoTDB may or may not have stored these rows. */
  sending: number;
}

/** Sends one table's rows to IoTDB, encoding the next request while the previous request is in flight. */
async function store(write: PendingWrite, progress: Progress, { signal }: Context): Promise<void> {
  const target = write.target as IotdbTarget;
  const lease = target.client.lease(signal);
  const send = async (insert: Insert) => {
    await lease.runWithRetry(async (session) => {
      progress.sending = insert.rowCount;
      checkStatus(await lease.deadline.wait(insert.send(session)));
    });
    progress.stored += insert.rowCount;
    progress.sending = 0;
  };
  let underWay: Promise<void> | undefined;
  try {
    for await (const window of windowsOf(write)) {
      for (const insert of target.inserts(window)) {
        await underWay;
        underWay = send(insert);
        underWay.catch(() => {});
        await setImmediate();
      }
    }
    await underWay;
  } finally {
    await underWay?.catch(() => {});
    lease.release();
  }
}

/** Regroups the pending rows into batches of about WINDOW_ROWS rows or WINDOW_BYTES bytes. */
async function* windowsOf(write: PendingWrite): AsyncGenerator<Batch> {
  const types = write.target.columns.map(({ type }) => type);
  let held: Batch[] = [];
  let load = 0;
  const loadOf = (batch: Batch) => Math.max(batch.length / WINDOW_ROWS, batchBytes(batch) / WINDOW_BYTES);
  for await (const batch of write.batches()) {
    const step = Math.ceil(batch.length / Math.ceil(loadOf(batch)));
    for (let from = 0; from < batch.length; from += step) {
      const piece = sliceBatch(batch, from, Math.min(batch.length, from + step));
      held.push(piece);
      load += loadOf(piece);
      if (load < 1) continue;
      yield concatBatches(types, held);
      held = [];
      load = 0;
    }
  }
  if (held.length > 0) yield concatBatches(types, held);
}

function partlyStored(error: unknown, { stored, sending }: Progress, total: number): SqlError {
  const known = error instanceof SqlError ? error : undefined;
  const code = known?.code ?? (error instanceof DOMException ? SqlState.queryCanceled : SqlState.internalError);
  const uncertain = sending > 0 ? `Any of the next ${sending} may be stored too, wholly or in part. ` : '';
  return new SqlError(code, `${messageOf(error)} (${stored} of ${total} rows were stored)`, {
    detail: `IoTDB has no transactions, so stored rows stay. ${uncertain}${known?.detail ?? ''}`.trim(),
    hint: `${known?.hint ?? ''} Writing the same rows again is safe: their key is device and time.`.trim(),
    cause: error,
  });
}
