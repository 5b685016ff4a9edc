/** The console's logins, by the random token that each page keeps in its memory and sends with every request. */
import { randomBytes } from 'node:crypto';
import type { Login } from './login.ts';

const IDLE_MS = 30 * 60_000;

export class Logins {
  readonly #byToken = new Map<string, { login: Login; idle: NodeJS.Timeout; requests: number }>();

  add(login: Login): string {
    const token = randomBytes(32).toString('base64url');
    const idle = setTimeout(() => entry.requests === 0 && void login.close(), IDLE_MS).unref();
    const entry = { login, idle, requests: 0 };
    this.#byToken.set(token, entry);
    void login.ended.then(() => {
      clearTimeout(idle);
      this.#byToken.delete(token);
    });
    return token;
  }

  /** Does some work with a token's login, which cannot expire meanwhile. Returns undefined for an unknown token. */
  async use<T>(token: string, work: (login: Login) => Promise<T>): Promise<T | undefined> {
    const entry = this.#byToken.get(token);
    if (entry === undefined) return undefined;
    entry.requests++;
    try {
      return await work(entry.login);
    } finally {
      entry.requests--;
      if (this.#byToken.has(token)) entry.idle.refresh();
    }
  }
}
