const FIRST_DELAY_MS = 250;
const LONGEST_DELAY_MS = 5000;
const MEMORY_MS = 60_000;
const KEPT_KEYS = 10_000;

/** Slows the guessing of passwords. After a failure a right password waits too, or a guesser would not stay to hear. */
export class Throttle {
  readonly #failures = new Map<string, { readonly count: number; readonly at: number }>();

  /** Records a login's outcome, and gives the milliseconds for which to hold it back. */
  delay(address: string, role: string, succeeded: boolean): number {
    const key = `${address} ${role}`;
    const last = this.#failures.get(key);
    const earlier = last !== undefined && Date.now() - last.at < MEMORY_MS ? last.count : 0;
    this.#failures.delete(key);
    if (succeeded && earlier === 0) return 0;
    if (!succeeded) this.#failures.set(key, { count: earlier + 1, at: Date.now() });
    if (this.#failures.size > KEPT_KEYS) this.#failures.delete(this.#failures.keys().next().value as string);
    return Math.min(FIRST_DELAY_MS * 2 ** earlier, LONGEST_DELAY_MS);
  }
}
