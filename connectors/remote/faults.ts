/** The form in which a connector lists its server's known bugs, and the choice of workarounds by server release. */
import { LRUCache } from 'lru-cache';
import { SqlError, SqlState } from '../../columnar/index.ts';

/** A reproduction in the server's own SQL. The tests run it on real servers, in an empty database. */
export interface SqlReproduction {
  readonly setup: readonly string[];
  readonly query: string;
  /** The correct answer, with commas between values and semicolons between rows, such as `a,1;b,NULL`. */
  readonly correct: string;
}

export interface Fault {
  /** What the server does wrong. */
  readonly symptom: string;
  /** Either SQL, or instructions where the fault needs bulk data, particular files or a request that is not SQL. */
  readonly reproduction: SqlReproduction | string;
  /** The releases on which the fault was observed. Releases that were not tested are assumed to have it too. */
  readonly seenIn: readonly string[];
  /** The first release known to be free of the fault. That release and all later ones are spared the workaround. */
  readonly fixedIn?: string;
  readonly workaround: string;
}

/** The faults that one server is assumed to have. Each workaround asks `has` before it applies. */
export type ActiveFaults<Name extends string> = ReadonlySet<Name>;

/** Selects the faults of a release. A release that is unknown, or whose number cannot be parsed, has every fault. */
export function faultsOfRelease<Name extends string>(
  faults: Readonly<Record<Name, Fault>>,
  release: string | undefined,
): ActiveFaults<Name> {
  const names = Object.keys(faults) as Name[];
  return new Set(names.filter((name) => !isAtLeast(release, faults[name].fixedIn)));
}

/** Compares release numbers part by part. A suffix marks a prerelease, so 2.0.9 < 2.0.10-beta < 2.0.10. */
function isAtLeast(release: string | undefined, minimum: string | undefined): boolean {
  const match = /^(\d+(?:\.\d+)+)(.*)$/.exec(release?.trim() ?? '');
  if (match === null || minimum === undefined) return false;
  const [given, wanted] = [match[1], minimum].map((text) => text.split('.').map(Number));
  for (let i = 0; i < Math.max(given.length, wanted.length); i++) {
    const difference = (given[i] ?? 0) - (wanted[i] ?? 0);
    if (difference !== 0) return difference > 0;
  }
  return match[2] === '';
}

/** A server that is upgraded or downgraded gets the workarounds of its new release within this time. */
const RELEASE_TTL_MS = 60_000;

/** Remembers the release that each server reports, so that opening a table seldom costs an extra request. */
export class ReleaseCache {
  readonly #releases = new LRUCache<string, { release: string | undefined }>({ max: 256, ttl: RELEASE_TTL_MS });

  /**
   * Returns a server's release number, calling `ask` if it is not cached. Returns undefined if the server refuses the
   * request for its release. A cancel, a timeout or a connection failure is thrown instead.
   */
  async get(key: string, ask: () => Promise<unknown>): Promise<string | undefined> {
    const cached = this.#releases.get(key);
    if (cached !== undefined) return cached.release;
    const answer = await ask().catch((error) => {
      if (!isRefusal(error)) throw error;
    });
    const release = typeof answer === 'string' ? answer : undefined;
    this.#releases.set(key, { release });
    return release;
  }
}

/** True for the errors by which a server says that it does not know a statement, or that the user may not run it. */
function isRefusal(error: unknown): boolean {
  return error instanceof SqlError && (error.code === SqlState.fdwError || error.code.startsWith('42'));
}
