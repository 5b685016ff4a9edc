import { setTimeout } from 'node:timers/promises';
import { messageOf } from '../../../columnar/index.ts';
import type { Logger } from '../../contract/index.ts';
import type { FileEntry } from '../../storage/index.ts';
import type { Listing } from '../table/listing.ts';
import { Compactor, GRACE_MS } from './compactor.ts';
import { backgroundGroup, MergeExclusions } from './merge-plan.ts';
import type { FolderTarget } from './target.ts';

const PAUSE_MS = 50;
const PAUSE_AFTER_FAILURE_MS = 60_000;
/** How long shutdown waits for a running merge before cancelling it. */
const CLOSING_MS = 2000;

/** Merges small files in the folders that this process commits to, and removes the files that merges have replaced. */
export class BackgroundCompaction {
  readonly #log: Logger;
  /** Returns the lowest rank (file precedence) among the commits that this process is still writing to a folder. */
  readonly #writing: (folder: string) => string | undefined;
  readonly #running = new Map<string, { again: boolean; done?: Promise<void> }>();
  readonly #pins = new Set<ReadonlySet<string>>();
  readonly #closing = new AbortController();
  readonly #stop = new AbortController();

  constructor(log: Logger, writing: (folder: string) => string | undefined) {
    this.#log = log;
    this.#writing = writing;
  }

  /** Keeps compaction in this process from removing these files, until the returned function is called. */
  pin(files: readonly FileEntry[]): () => void {
    const pin = new Set(files.map((file) => file.location));
    this.#pins.add(pin);
    return () => void this.#pins.delete(pin);
  }

  /**
   * Starts compacting a folder after a commit, if there is work to do. `before` is the folder's listing from just
   * before the commit.
   */
  afterCommit(target: FolderTarget, before: Listing): void {
    const { folder } = target;
    const running = this.#running.get(folder);
    if (running !== undefined) running.again = true;
    if (running !== undefined || this.#closing.signal.aborted) return;
    if (before.replaced.length === 0 && backgroundGroup(before, new MergeExclusions()) === undefined) return;
    const state: { again: boolean; done?: Promise<void> } = { again: true };
    this.#running.set(folder, state);
    state.done = this.#compactUntilIdle(target, state)
      .catch((error: unknown) => {
        if (this.#stop.signal.aborted) return;
        this.#log.warn('could not compact a folder', { folder, error: messageOf(error) });
        return setTimeout(PAUSE_AFTER_FAILURE_MS, undefined, { signal: this.#closing.signal }).catch(() => {});
      })
      .finally(() => this.#running.delete(folder));
  }

  /** Resolves once no folder is being compacted. */
  async idle(): Promise<void> {
    while (this.#running.size > 0) await Promise.all([...this.#running.values()].map((state) => state.done));
  }

  async close(): Promise<void> {
    this.#closing.abort();
    const timer = globalThis.setTimeout(() => this.#stop.abort(), CLOSING_MS);
    await this.idle();
    clearTimeout(timer);
  }

  async #compactUntilIdle({ destination, folder }: FolderTarget, state: { again: boolean }): Promise<void> {
    const { signal } = this.#stop;
    const compactor = new Compactor(destination.storage, folder, () => destination.list(signal), signal);
    let seenSince = new Map<string, number>();
    for (;;) {
      const quiet = !state.again;
      state.again = false;
      const listing = await compactor.list();
      const now = performance.now();
      seenSince = new Map(listing.replaced.map(({ location }) => [location, seenSince.get(location) ?? now]));
      for (const [location, since] of seenSince) {
        if (now - since >= GRACE_MS && ![...this.#pins].some((pin) => pin.has(location))) {
          await compactor.remove([location]);
        }
      }
      // Only files ranked below every unfinished commit are merged. Merging files from both sides of such a commit
      // would change which rows overwrite which.
      const limit = this.#writing(folder);
      const settled = listing.own.filter((file) => limit === undefined || file.rank < limit);
      // Once commits have stopped arriving, as few as two files are merged, so that a burst leaves no small files
      // behind.
      const least = quiet && seenSince.size === 0 ? 2 : undefined;
      const group = backgroundGroup({ ...listing, own: settled }, compactor.exclusions, least);
      if (group !== undefined && (await compactor.merge(listing, group))) {
        this.#log.debug('merged files', { folder, files: group.length });
      } else if (group === undefined && least !== undefined && !state.again) return;
      await setTimeout(group === undefined ? GRACE_MS / 2 : PAUSE_MS, undefined, { signal });
    }
  }
}
