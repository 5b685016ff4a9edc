import type { Server } from '../../contract/index.ts';
import type { Encoding } from '../format/index.ts';
import { withDeletionFiles } from './candidates.ts';
import { Source } from './source.ts';

const MOST_SOURCES = 256;
const MOST_BYTES = 256 << 20;

/** The paths that were read lately. What one user's credentials have read is never shown under another's. */
export class Sources {
  readonly #allow: readonly string[];
  readonly #recent = new Map<string, Source>();

  constructor(allow: readonly string[]) {
    this.#allow = allow;
  }

  at(path: string, server: Server, timeEncoding: Encoding | undefined): Source {
    const key = JSON.stringify([path, server.options, server.credentials, timeEncoding]);
    const source =
      this.#recent.get(key) ?? new Source(path, { allow: withDeletionFiles(this.#allow), server }, timeEncoding);
    this.#recent.delete(key);
    let weight = 0;
    for (const other of this.#recent.values()) weight += other.weight;
    for (const [oldest, other] of this.#recent) {
      if (weight <= MOST_BYTES && this.#recent.size < MOST_SOURCES) break;
      weight -= other.weight;
      this.#recent.delete(oldest);
    }
    this.#recent.set(key, source);
    return source;
  }
}
