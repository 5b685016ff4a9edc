import { LRUCache } from 'lru-cache';
import type { Server } from '../../contract/index.ts';
import type { Encoding } from '../format/index.ts';
import { withDeletionFiles } from './candidates.ts';
import { Dataset } from './dataset.ts';

const MAX_DATASETS = 256;
const MAX_BYTES = 256 << 20;

/**
 * An LRU cache of the datasets read recently. Credentials are part of the key, so that metadata read with one user's
 * credentials is never shown to another user.
 */
export class DatasetCache {
  readonly #allow: readonly string[];
  readonly #recent = new LRUCache<string, Dataset>({ max: MAX_DATASETS });

  constructor(allow: readonly string[]) {
    this.#allow = allow;
  }

  at(path: string, server: Server, timeEncoding: Encoding | undefined): Dataset {
    const key = JSON.stringify([path, server.options, server.credentials, timeEncoding]);
    const dataset =
      this.#recent.get(key) ?? new Dataset(path, { allow: withDeletionFiles(this.#allow), server }, timeEncoding);
    this.#recent.set(key, dataset);
    // A dataset grows after it is cached, so the sizes are added up on each call and not given to the cache as fixed.
    // The dataset being asked for is not counted, and so is never evicted however large it is.
    let otherBytes = -dataset.estimatedBytes;
    for (const cached of this.#recent.values()) otherBytes += cached.estimatedBytes;
    while (otherBytes > MAX_BYTES) otherBytes -= this.#recent.pop()?.estimatedBytes ?? otherBytes;
    return dataset;
  }
}
