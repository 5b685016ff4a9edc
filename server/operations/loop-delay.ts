/** The upper bounds, in seconds, of the buckets in the histogram of delays. */
export const DELAY_BOUNDS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];

const INTERVAL_MS = 20;

/**
 * Measures how late a timer runs on the main thread, which is how long any client's message may have had to wait. Node's
 * `monitorEventLoopDelay` gives only percentiles, which Prometheus cannot combine over time.
 */
export class LoopDelay {
  /** For each of `DELAY_BOUNDS`, the samples whose delay was at most that. */
  readonly buckets = DELAY_BOUNDS.map(() => 0);
  count = 0;
  seconds = 0;
  #last = performance.now();
  readonly #timer = setInterval(() => this.#sample(), INTERVAL_MS).unref();

  stop(): void {
    clearInterval(this.#timer);
  }

  #sample(): void {
    const now = performance.now();
    const seconds = Math.max(0, now - this.#last - INTERVAL_MS) / 1000;
    this.#last = now;
    this.count++;
    this.seconds += seconds;
    for (const [bucket, bound] of DELAY_BOUNDS.entries()) if (seconds <= bound) this.buckets[bucket]++;
  }
}
