import type { Backend } from './backend.ts';
import type { SideQueries } from './side-queries.ts';

const MAY_CHANGE_ZONE = /\b(re)?set\s+(\w+\s+)?"?time\s*zone|\bset_config\b|\b(reset|discard)\s+all\b/i;

/**
 * Tracks the session's time zone. PostgreSQL reports a new zone only with ReadyForQuery, so the front asks for it if a
 * statement since then may have set it.
 */
export class ZoneSetting {
  readonly #postgres: Backend;
  readonly #side: SideQueries;
  #mayBeUnreported = false;

  constructor(postgres: Backend, side: SideQueries) {
    this.#postgres = postgres;
    this.#side = side;
  }

  /** Returns the zone in which a statement that is about to be sent will start. */
  async zoneFor(sql: string): Promise<string | undefined> {
    const postgres = this.#postgres;
    let asked: string | null | undefined;
    if (this.#mayBeUnreported) {
      await postgres.settled();
      this.#mayBeUnreported = postgres.unsynced;
      if (postgres.unsynced) asked = (await this.#side.query('SHOW TimeZone'))?.[0][0];
    }
    this.#mayBeUnreported ||= MAY_CHANGE_ZONE.test(sql);
    return asked ?? postgres.settings.get('TimeZone');
  }
}
