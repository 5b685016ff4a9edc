interface Entry<V> {
  readonly value: V;
  readonly weight: number;
  /** The last query that used it. */
  user: number;
}

/**
 * A cache bounded by weight. A query never evicts what it has used itself: a scan larger than the cache then leaves its
 * first part there for the next time, where plain least-recently-used eviction would leave nothing of use.
 */
export class Lru<K, V> {
  readonly #entries = new Map<K, Entry<V>>();
  readonly #capacity: number;
  #weight = 0;
  #refused: number | undefined;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get(key: K, user: number): V | undefined {
    const entry = this.#entries.get(key);
    if (entry === undefined) return undefined;
    if (entry.user !== user) {
      entry.user = user;
      this.#entries.delete(key);
      this.#entries.set(key, entry);
    }
    return entry.value;
  }

  /** It may decline. */
  offer(key: K, value: V, weight: number, user: number): void {
    if (weight > this.#capacity || this.#entries.has(key)) return;
    // Making room walks the map from its start, so it frees more than is needed, and gives up once for each query.
    if (this.#weight + weight > this.#capacity && this.#refused !== user)
      this.shrink(0.9 * (this.#capacity - weight), user);
    if (this.#weight + weight > this.#capacity) {
      this.#refused = user;
      return;
    }
    this.#entries.set(key, { value, weight, user });
    this.#weight += weight;
  }

  /** Evicts down to a weight, or until it meets an entry of this user's. */
  shrink(weight: number, user: number): void {
    for (const [key, entry] of this.#entries) {
      if (this.#weight <= weight || entry.user === user) return;
      this.#entries.delete(key);
      this.#weight -= entry.weight;
    }
  }
}
