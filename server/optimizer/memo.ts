/** Characters in all the keys of one memo. What is kept under a key is in proportion to it. */
const MAX_CHARACTERS = 200_000;

/** Remembers the latest answers, for all clients. Tools send the same few statements again and again. */
export class Memo<T> {
  readonly #answers = new Map<string, T>();
  #characters = 0;

  /** Without a key, nothing is remembered. */
  async get(key: string | undefined, compute: () => Promise<T>): Promise<T> {
    if (key === undefined || key.length > MAX_CHARACTERS / 10) return compute();
    const answer = this.#answers.has(key) ? (this.#answers.get(key) as T) : await compute();
    if (!this.#answers.delete(key)) this.#characters += key.length;
    this.#answers.set(key, answer);
    for (const oldest of this.#answers.keys()) {
      if (this.#characters <= MAX_CHARACTERS) break;
      this.#answers.delete(oldest);
      this.#characters -= oldest.length;
    }
    return answer;
  }
}
