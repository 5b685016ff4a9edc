import { SqlError, SqlState } from './errors.ts';

const roles = new WeakMap<AbortSignal, string>();

/**
 * Records the database role for which some work is done. The work's abort signal is already passed to everything that
 * waits for a pool, so the signal serves as the key. All work whose signal has no role, such as the gateway's own,
 * counts as that of one further role.
 */
export function assignRole(signal: AbortSignal, role: string): void {
  roles.set(signal, role);
}

interface Waiter {
  readonly role: string;
  admit(): void;
}

/**
 * Divides a pool's places among roles, so that no role can take them all: a role gets another place only while it holds
 * fewer than are free. Of 32 places, a first busy role thus takes 16, a second 8 and a third 4. A freed place goes to the
 * waiting role that holds the fewest.
 */
export class Shares {
  readonly #what: string;
  readonly #held = new Map<string, number>();
  readonly #waiting = new Set<Waiter>();
  #free: number;

  /** `what` names the places in an error message, for example "connections to the server". */
  constructor(what: string, places: number) {
    this.#what = what;
    this.#free = places;
  }

  get isIdle(): boolean {
    return this.#held.size === 0;
  }

  /**
   * Waits for a place, and returns the function that frees it. A place that an open cursor holds may never be freed, so
   * the users of such a pool give `patienceMs`, after which the wait fails with SQLSTATE 53300.
   */
  async take(signal: AbortSignal, patienceMs?: number): Promise<() => void> {
    signal.throwIfAborted();
    const role = roles.get(signal) ?? '';
    if (this.#heldBy(role) < this.#free) this.#count(role, 1);
    else await this.#wait(role, signal, patienceMs);
    let held = true;
    return () => {
      if (held) this.#count(role, -1);
      held = false;
      this.#admitWaiters();
    };
  }

  #wait(role: string, signal: AbortSignal, patienceMs: number | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      const leave = (error?: unknown): void => {
        this.#waiting.delete(waiter);
        clearTimeout(timer);
        signal.removeEventListener('abort', abort);
        if (error === undefined) resolve();
        else reject(error);
      };
      const abort = (): void => leave(signal.reason);
      const waiter = { role, admit: () => leave() };
      const timer = patienceMs === undefined ? undefined : setTimeout(() => leave(this.#exhausted(role)), patienceMs);
      signal.addEventListener('abort', abort);
      this.#waiting.add(waiter);
    });
  }

  #admitWaiters(): void {
    for (;;) {
      let next: Waiter | undefined;
      for (const waiter of this.#waiting)
        if (this.#heldBy(waiter.role) < (next ? this.#heldBy(next.role) : this.#free)) next = waiter;
      if (next === undefined) return;
      this.#count(next.role, 1);
      next.admit();
    }
  }

  #heldBy(role: string): number {
    return this.#held.get(role) ?? 0;
  }

  #count(role: string, places: number): void {
    this.#free -= places;
    this.#held.set(role, this.#heldBy(role) + places);
    if (this.#heldBy(role) === 0) this.#held.delete(role);
  }

  #exhausted(role: string): SqlError {
    return new SqlError(SqlState.tooManyConnections, `role "${role}" has used up its share of ${this.#what}`, {
      hint: 'Close unused cursors, or run fewer statements at once.',
    });
  }
}
