import type { SideQueries } from './side-queries.ts';

const MENTION = /pushdown|set_config\s*\(\s*\$/i;
/** As PostgreSQL reads a boolean. The setting itself takes any text. */
const OFF = /^\s*(off?|f(a(l(se?)?)?)?|no?|0)\s*$/i;

export function mentionsPushdown(sql: string): boolean {
  return MENTION.test(sql);
}

/** Keeps a client's record in step with `tsgate.pushdown`, of whose changes PostgreSQL sends no word. */
export class PushdownSetting {
  readonly #side: SideQueries;
  #enabled = true;
  #known = false;
  /** Once it may have been set, any end of a transaction or savepoint may change it again. */
  #mentioned = false;

  constructor(side: SideQueries) {
    this.#side = side;
  }

  get enabled(): boolean {
    return this.#enabled;
  }

  get stale(): boolean {
    return this.#mentioned || !this.#known;
  }

  /** Takes note of a statement that is about to be sent. */
  notice(sql: string): void {
    this.#mentioned ||= mentionsPushdown(sql);
  }

  async refresh(): Promise<void> {
    // SHOW takes no snapshot, so SET TRANSACTION may still follow.
    const rows = await this.#side.query('SHOW tsgate.pushdown');
    if (rows === undefined) return;
    const pushdown = !OFF.test(rows[0][0] ?? '');
    const changed = this.#known && pushdown !== this.#enabled;
    this.#enabled = pushdown;
    this.#known = true;
    if (changed) await this.#side.query('DISCARD PLANS');
  }
}
