import { setTimeout } from 'node:timers/promises';
import { messageOf } from '../../../columnar/index.ts';
import type { Logger } from '../../contract/index.ts';
import type { FileEntry } from '../../storage/index.ts';
import type { Dataset } from '../table/dataset.ts';
import type { Listing } from '../table/listing.ts';
import { Compactor, GRACE_MS } from './compactor.ts';
import type { FileState } from './folder-state.ts';
import { backgroundMerge, MIN_FILES, purgeTime } from './merge-plan.ts';

const PAUSE_MS = 50;
const PAUSE_AFTER_FAILURE_MS = 60_000;
/** The bounds on how long to wait before looking again at a folder in which a purge is pending. */
const RECHECK_MS = { least: 1000, most: 600_000 };
/** How long shutdown waits for a running merge before cancelling it. */
const CLOSING_MS = 2000;

/** A set of files that are held back from compaction. Any number of holders may each claim some files for a while. */
class Claims {
  readonly #sets = new Set<ReadonlySet<string>>();

  /** Claims the files until the returned function is called. */
  add(files: readonly FileEntry[]): () => void {
    const set = new Set(files.map((file) => file.location));
    this.#sets.add(set);
    return () => void this.#sets.delete(set);
  }

  has(location: string): boolean {
    for (const set of this.#sets) if (set.has(location)) return true;
    return false;
  }
}

interface Run {
  /**
   * True if a commit has arrived since the folder was last listed, so that compaction must look at the folder again.
   */
  again: boolean;
  done?: Promise<void>;
}

/**
 * In the folders that this process commits to, merges small files, rewrites files to drop their deleted rows, and removes
 * the files that merges have replaced.
 */
export class BackgroundCompaction {
  /** The files in `pinned` must not be removed, and those in `keptApart` must not be merged. */
  readonly pinned = new Claims();
  readonly keptApart = new Claims();
  readonly #log: Logger;
  /** Returns the lowest rank (file precedence) among the commits that this process is still writing to a folder. */
  readonly #writing: (folder: string) => string | undefined;
  readonly #running = new Map<string, Run>();
  /** For each folder with a purge that is not due yet, the timer that will start it. */
  readonly #timers = new Map<string, NodeJS.Timeout>();
  readonly #closing = new AbortController();
  readonly #stop = new AbortController();

  constructor(log: Logger, writing: (folder: string) => string | undefined) {
    this.#log = log;
    this.#writing = writing;
  }

  /** Starts compacting a folder after a commit, if there may be work to do. `before` is the listing from just before it. */
  afterCommit(dataset: Dataset, folder: string, before: Listing, hasDeletions: boolean): void {
    const mayHaveWork = hasDeletions || before.replaced.length > 0 || before.own.length >= MIN_FILES;
    if (mayHaveWork || this.#running.has(folder)) this.#start(dataset, folder);
  }

  /** Resolves once no folder is being compacted. */
  async idle(): Promise<void> {
    while (this.#running.size > 0) await Promise.all([...this.#running.values()].map((run) => run.done));
  }

  async close(): Promise<void> {
    this.#closing.abort();
    const timer = globalThis.setTimeout(() => this.#stop.abort(), CLOSING_MS);
    await this.idle();
    for (const pending of [timer, ...this.#timers.values()]) clearTimeout(pending);
  }

  #start(dataset: Dataset, folder: string): void {
    const running = this.#running.get(folder);
    if (running !== undefined) running.again = true;
    if (running !== undefined || this.#closing.signal.aborted) return;
    const run: Run = { again: true };
    this.#running.set(folder, run);
    run.done = this.#compactUntilIdle(dataset, folder, run)
      .catch((error: unknown) => {
        if (this.#stop.signal.aborted) return;
        this.#log.warn('could not compact a folder', { folder, error: messageOf(error) });
        return setTimeout(PAUSE_AFTER_FAILURE_MS, undefined, { signal: this.#closing.signal }).catch(() => {});
      })
      .finally(() => this.#running.delete(folder));
  }

  async #compactUntilIdle(dataset: Dataset, folder: string, run: Run): Promise<void> {
    const { signal } = this.#stop;
    const compactor = new Compactor(dataset, folder, signal);
    let seenSince = new Map<string, number>();
    let hasMerged = false;
    for (;;) {
      const quiet = !run.again;
      run.again = false;
      const state = await compactor.state();
      const now = performance.now();
      seenSince = new Map(state.listing.replaced.map(({ location }) => [location, seenSince.get(location) ?? now]));
      for (const [location, since] of seenSince) {
        if (now - since >= GRACE_MS && !this.pinned.has(location)) await compactor.remove([location]);
      }
      // Only files ranked below every unfinished commit are merged. Merging files from both sides of such a commit
      // would change which rows overwrite which.
      const limit = this.#writing(folder);
      const mayMerge = ({ rank, location }: FileState) =>
        (limit === undefined || rank < limit) && !this.keptApart.has(location);
      // Once a burst of commits has ended, compaction merges as few as two files and does not wait for the usual
      // minimum, so that the burst leaves no small files behind.
      const settled = quiet && seenSince.size === 0;
      const limits = { conflicting: compactor.conflicting, mayMerge };
      const merge = backgroundMerge(state, limits, settled && hasMerged ? 2 : MIN_FILES, Date.now());
      if (merge !== undefined && (await compactor.merge(state, merge))) {
        hasMerged = true;
        this.#log.debug('merged files', { folder, files: merge.sources.length + merge.empties.length });
      } else if (merge === undefined && settled && !run.again) {
        const due = state.files.reduce(
          (least, file) => Math.min(least, file.isMergeable ? purgeTime(state, file) : least),
          Infinity,
        );
        return this.#startAt(dataset, folder, due);
      }
      await setTimeout(merge === undefined ? GRACE_MS / 2 : PAUSE_MS, undefined, { signal });
    }
  }

  #startAt(dataset: Dataset, folder: string, time: number): void {
    clearTimeout(this.#timers.get(folder));
    this.#timers.delete(folder);
    if (time === Infinity) return;
    const delay = Math.min(Math.max(time - Date.now(), RECHECK_MS.least), RECHECK_MS.most);
    this.#timers.set(folder, globalThis.setTimeout(() => this.#start(dataset, folder), delay).unref());
  }
}
