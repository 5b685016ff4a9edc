import type { SideQueries } from './side-queries.ts';

const MENTION = /pushdown|set_config\s*\(\s*\$/i;
/**
 * The spellings that PostgreSQL accepts for boolean false. `tsgate.pushdown` is a custom setting, so it can hold any
 * text.
 */
const OFF = /^\s*(off?|f(a(l(se?)?)?)?|no?|0)\s*$/i;

export function mentionsPushdown(sql: string): boolean {
  return MENTION.test(sql);
}

/**
 * Tracks the setting `tsgate.pushdown` by asking for it, because PostgreSQL does not report changes to custom settings.
 */
export class PushdownSetting {
  readonly #side: SideQueries;
  #enabled = true;
  #known = false;
  /**
   * True once any statement may have set `tsgate.pushdown`. From then on, any commit or rollback may change the value
   * again.
   */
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
    // SHOW takes no snapshot, so the client can still run SET TRANSACTION afterwards.
    const rows = await this.#side.query('SHOW tsgate.pushdown');
    if (rows === undefined) return;
    const pushdown = !OFF.test(rows[0][0] ?? '');
    const changed = this.#known && pushdown !== this.#enabled;
    this.#enabled = pushdown;
    this.#known = true;
    if (changed) await this.#side.query('DISCARD PLANS');
  }
}
