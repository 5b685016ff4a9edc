/** Records what one client has written to one source's table `log`, to check what a read of that table returns. */
export class WriteHistory {
  readonly #atomic: boolean;
  readonly #committed = new Set<number>();
  /** The transactions whose COMMIT failed, and which may have been stored all the same. */
  readonly #uncertain: number[][] = [];
  #next = 0;

  constructor(atomic: boolean) {
    this.#atomic = atomic;
  }

  get committedRows(): number {
    return this.#committed.size;
  }

  /** Returns values that this client has never written before. */
  take(count: number): number[] {
    return Array.from({ length: count }, () => this.#next++);
  }

  async commit(values: number[], work: () => Promise<unknown>): Promise<void> {
    this.#uncertain.push(values);
    await work();
    this.#uncertain.pop();
    for (const value of values) this.#committed.add(value);
  }

  /** Throws unless these are the rows that the table may hold. */
  check(values: number[]): void {
    const found = new Set(values);
    if (found.size < values.length) throw new Error('wrong rows: one came twice');
    const lost = [...this.#committed].filter((value) => !found.delete(value));
    if (lost.length > 0) throw new Error(`lost commit: the rows ${lost} are missing`);
    for (const transaction of this.#uncertain) {
      const stored = transaction.filter((value) => found.delete(value)).length;
      if (this.#atomic && stored % transaction.length > 0) throw new Error(`wrong rows: a part of ${transaction}`);
    }
    if (found.size > 0) throw new Error(`wrong rows: ${[...found]} were never committed`);
  }
}
