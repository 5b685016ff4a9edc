import { LRUCache } from 'lru-cache';

const FIRST_DELAY_MS = 250;
const LONGEST_DELAY_MS = 5000;
const MEMORY_MS = 60_000;
const KEPT_KEYS = 10_000;

/**
 * Slows password guessing by delaying logins after a failure. A correct password is delayed too, because otherwise a
 * guesser could treat any delay as a failure and hang up.
 */
export class Throttle {
  readonly #failures = new LRUCache<string, number>({ max: KEPT_KEYS, ttl: MEMORY_MS });

  /** Records a login's outcome, and returns the milliseconds for which the answer must be delayed. */
  delay(address: string, role: string, succeeded: boolean): number {
    const key = `${address} ${role}`;
    const earlier = this.#failures.get(key) ?? 0;
    this.#failures.delete(key);
    if (succeeded && earlier === 0) return 0;
    if (!succeeded) this.#failures.set(key, earlier + 1);
    return Math.min(FIRST_DELAY_MS * 2 ** earlier, LONGEST_DELAY_MS);
  }
}
