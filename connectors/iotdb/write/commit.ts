/** Applies a transaction's changes in order. IoTDB has no transactions, so an error says how far the commit came. */
import { batchBytes, concatBatches } from '../../../columnar/concat.ts';
import { type Batch, messageOf, SqlError, SqlState, sliceBatch } from '../../../columnar/index.ts';
import type { Change, Context, PendingWrite, Replacement } from '../../contract/index.ts';
import type { IotdbChangeTarget } from './change-target.ts';
import { type Insert, type IotdbTarget, type Progress, sendInserts } from './inserts.ts';

const WINDOW_ROWS = 65_536;
const WINDOW_BYTES = 4 << 20;

export async function commitChanges(changes: readonly Change[], context: Context): Promise<void> {
  for (const target of new Set(changes.map(({ target }) => target as IotdbTarget))) await target.verify(context);
  // Deletions are prepared first, so that one which IoTDB would refuse fails before any earlier change is applied. For
  // example, an UPDATE of a key writes the new rows and then deletes the old ones.
  const deletions = changes.slice(1).filter(({ kind }) => kind === 'delete rows' || kind === 'delete where');
  for (const target of new Set(deletions.map(({ target }) => target as IotdbChangeTarget)))
    await target.prepareToDelete(context);
  for (const [i, change] of changes.entries()) {
    const progress = { done: 0, sending: 0 };
    try {
      await apply(change, progress, context);
    } catch (error) {
      throw partlyApplied(error, changes, i, progress);
    }
  }
}

async function apply(change: Change, progress: Progress, context: Context): Promise<void> {
  if (change.kind === 'insert')
    return sendInserts((change.target as IotdbTarget).client, insertsOf(change), context, progress);
  const target = change.target as IotdbChangeTarget;
  if (change.kind === 'delete where') return target.deleteWhere(change.filters, context);
  for await (const batch of change.kind === 'replace' ? windowsOf(change) : change.batches()) {
    progress.sending = batch.length;
    if (change.kind === 'replace') await target.replace(batch, change.assigned, context);
    else await target.deleteRows(batch, context);
    progress.done += batch.length;
    progress.sending = 0;
  }
}

async function* insertsOf(write: PendingWrite): AsyncGenerator<Insert> {
  for await (const window of windowsOf(write)) yield* (write.target as IotdbTarget).inserts(window);
}

/** Regroups the pending rows into batches of about WINDOW_ROWS rows or WINDOW_BYTES bytes. */
async function* windowsOf(write: PendingWrite | Replacement): AsyncGenerator<Batch> {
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

function partlyApplied(error: unknown, changes: readonly Change[], failed: number, progress: Progress): SqlError {
  const known = error instanceof SqlError ? error : undefined;
  const code = known?.code ?? (error instanceof DOMException ? SqlState.queryCanceled : SqlState.internalError);
  const { summary, detail, hint } = changes.every((change) => change.kind === 'insert')
    ? reportOnInserts(changes, failed, progress)
    : reportOnChanges(changes, failed, progress);
  return new SqlError(code, `${messageOf(error)} (${summary})`, {
    detail: `IoTDB has no transactions, so ${detail} ${known?.detail ?? ''}`.trim(),
    hint: `${known?.hint ?? ''} ${hint}`.trim(),
    cause: error,
  });
}

function reportOnInserts(writes: readonly PendingWrite[], failed: number, { done, sending }: Progress) {
  const rowsIn = (some: readonly PendingWrite[]) => some.reduce((sum, { rowCount }) => sum + rowCount, 0);
  const uncertain = sending > 0 ? ` Any of the next ${sending} may be stored too, wholly or in part.` : '';
  return {
    summary: `${rowsIn(writes.slice(0, failed)) + done} of ${rowsIn(writes)} rows were stored`,
    detail: `stored rows stay.${uncertain}`,
    hint: 'Writing the same rows again is safe: their key is device and time.',
  };
}

const VERBS = { insert: 'inserting', replace: 'updating', 'delete rows': 'deleting' } as const;
const MAX_LISTED_CHANGES = 10;

function reportOnChanges(changes: readonly Change[], failed: number, { done, sending }: Progress) {
  const name = (change: Change) =>
    change.kind === 'delete where' ? 'deleting by a condition' : `${VERBS[change.kind]} ${change.rowCount} rows`;
  const list = (label: string, some: readonly Change[]) => {
    const more = some.length > MAX_LISTED_CHANGES ? `, and ${some.length - MAX_LISTED_CHANGES} more` : '';
    return some.length === 0 ? '' : ` ${label}: ${some.slice(0, MAX_LISTED_CHANGES).map(name).join(', ')}${more}.`;
  };
  const extent =
    changes[failed].kind === 'delete where'
      ? 'possibly in part'
      : `${done} done, and possibly some of the next ${sending}`;
  return {
    summary: `${failed} of ${changes.length} changes were made`,
    detail: `what was done stays.${list('Done', changes.slice(0, failed))} Failed: ${name(changes[failed])} (${extent}).${list('Not begun', changes.slice(failed + 1))}`,
    hint: 'Check the rows before repeating an UPDATE that computes new values from old ones.',
  };
}
