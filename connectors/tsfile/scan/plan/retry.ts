import { batchBytes } from '../../../../columnar/concat.ts';
import type { Batch, SqlError } from '../../../../columnar/index.ts';
import { filesChanged, isStale } from '../../table/dataset.ts';

/**
 * Results are buffered up to this size, because a query can be restarted only until its first row has been returned.
 */
const HELD_BYTES = 2 << 20;
const MAX_ATTEMPTS = 5;

/**
 * Runs a query, and restarts it on a fresh file listing if a file disappears or changes, as happens during compaction.
 * `attempt` returns undefined if the table's columns have changed so that the query no longer applies.
 */
export async function* withRetries(
  attempt: (again: boolean) => Promise<AsyncIterable<Batch> | undefined>,
): AsyncGenerator<Batch> {
  let stale: SqlError | undefined;
  for (let attempts = 0; attempts < MAX_ATTEMPTS; attempts++) {
    const batches = await attempt(attempts > 0);
    if (batches === undefined) break;
    const held: Batch[] = [];
    let bytes = 0;
    try {
      for await (const batch of batches) {
        held.push(batch);
        if (bytes <= HELD_BYTES) bytes += batchBytes(batch) + batch.length;
        if (bytes > HELD_BYTES) yield* held.splice(0);
      }
    } catch (error) {
      if (!isStale(error)) throw error;
      stale = error;
      if (bytes > HELD_BYTES) break;
      continue;
    }
    return yield* held;
  }
  throw filesChanged(stale);
}
