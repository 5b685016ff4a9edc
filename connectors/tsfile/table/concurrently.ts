/** How many files are read concurrently. */
export const FILES_AT_ONCE = 16;

/**
 * Applies an asynchronous function to each item, with at most `width` calls running at once. After a failure no new
 * call starts, and the error is thrown once the running calls have finished.
 */
export async function mapConcurrently<T, R>(
  items: readonly T[],
  width: number,
  map: (item: T) => Promise<R>,
): Promise<R[]> {
  const results = new Array<R>(items.length);
  let next = 0;
  let failure: { at: number; error: unknown } | undefined;
  const lane = async (): Promise<void> => {
    while (failure === undefined && next < items.length) {
      const at = next++;
      try {
        results[at] = await map(items[at]);
      } catch (error) {
        failure = failure as { at: number; error: unknown } | undefined;
        if (failure === undefined || at < failure.at) failure = { at, error };
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(width, items.length) }, lane));
  if (failure !== undefined) throw failure.error;
  return results;
}
