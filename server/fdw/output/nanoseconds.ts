/** Warns a statement that copies times whose nanoseconds a `timestamptz` column cannot hold. */
import { type Batch, type Vector, wordsOf } from '../../../columnar/index.ts';
import type { Context } from '../../../connectors/contract/index.ts';
import { isTimestamp } from '../mapping/column-types.ts';
import type { Result } from './rows.ts';

/**
 * Adds a warning to a scan whose nanosecond times are cut to microseconds, if the client's statement inserts rows. A
 * statement that only displays such times gets no warning, because it cannot overwrite a row with a cut time.
 */
export async function warnOfLostNanoseconds(result: Result, { statement, warn }: Context): Promise<Result> {
  const cut = result.columns.flatMap(({ from, to, precision }, i) =>
    from === 'timestamp' && precision === 'ns' && isTimestamp(to) ? [i] : [],
  );
  if (cut.length === 0 || ((await statement?.insertTargets()) ?? []).length === 0) return result;
  async function* batches(): AsyncGenerator<Batch> {
    let warned = false;
    for await (const batch of result.batches) {
      const lossy: number | undefined = warned
        ? undefined
        : cut.find((i) => hasNanoseconds(batch.vectors[i], batch.length));
      if (lossy !== undefined) {
        warned = true;
        warn({
          message: `the times of column "${result.columns[lossy].name}" lose their nanoseconds`,
          detail: "A timestamp holds microseconds. Where a device's rows are closer than that, one overwrites another.",
          hint: "Map both tables with the option time_type 'bigint', which keeps nanoseconds.",
        });
      }
      yield batch;
    }
  }
  return { ...result, batches: batches() };
}

function hasNanoseconds(vector: Vector, length: number): boolean {
  if (vector.kind === 'constant') return typeof vector.value === 'bigint' && vector.value % 1000n !== 0n;
  if (vector.kind !== 'fixed') return false;
  const words = wordsOf(vector.values);
  for (let row = 0; row < length; row++) {
    // This tests without BigInt whether a nanosecond time is a whole number of microseconds. The time is high * 2^32 +
    // low, and 2^32 mod 1000 is 296, so the time has the same remainder as high * 296 + low.
    if (vector.valid?.[row] !== 0 && (words[2 * row + 1] * 296 + (words[2 * row] >>> 0)) % 1000 !== 0) return true;
  }
  return false;
}
