/** How many files are read concurrently. */
export const FILES_AT_ONCE = 16;

/** Maps with at most `width` calls under way. After a failure it starts no more, and throws once those have ended. */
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
