import { batchBytes } from '../../../../columnar/concat.ts';
import type { Batch, SqlError } from '../../../../columnar/index.ts';
import { filesChanged, isStale } from '../../table/dataset.ts';

/** A result is held back up to this size, because until its first row is given it can be begun again. */
const HELD_BYTES = 2 << 20;
const MOST_ATTEMPTS = 5;

/**
 * Runs a query, and runs it again on a new listing if a file goes or changes, as under a compaction. `attempt` gives
 * undefined where the table has changed too much for that.
 */
export async function* withRetries(
  attempt: (again: boolean) => Promise<AsyncIterable<Batch> | undefined>,
): AsyncGenerator<Batch> {
  let stale: SqlError | undefined;
  for (let attempts = 0; attempts < MOST_ATTEMPTS; attempts++) {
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
