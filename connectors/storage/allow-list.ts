import { type Address, parseAddress } from './address.ts';
import { Glob, splitGlob } from './glob.ts';
import { realAddress, splitLocalGlob } from './local/paths.ts';
import type { StorageSettings } from './storage.ts';

/** One entry of the allow list, which grants access to every path under `base` that matches `glob`. */
interface Grant {
  readonly base: Address;
  readonly glob: Glob;
}

/**
 * The paths and HTTP endpoints that table and server options may refer to, as the operator named them in `--allow` and
 * the SOURCE arguments.
 */
export class AllowList {
  readonly #grants: Grant[] | 'all';
  readonly #endpoints = new Set<string>();

  /** Builds the allow list, and throws if an entry is not a valid path or URL. */
  constructor(entries: StorageSettings['allow']) {
    this.#grants = entries === 'all' ? 'all' : [];
    if (this.#grants === 'all') return;
    for (const entry of entries) {
      if (/^https?:\/\//i.test(entry) && URL.canParse(entry)) this.#endpoints.add(new URL(entry).origin);
      else this.#grants.push(...grantsOf(parseAddress(entry)));
    }
  }

  /**
   * Returns true if every path that `glob` can match under `base` is allowed. For a local `base`, the caller must
   * already have resolved symbolic links.
   */
  permits(base: Address, glob = Glob.everything): boolean {
    if (this.#grants === 'all') return true;
    return this.#grants.some((grant) => {
      const { scheme, authority, names } = grant.base;
      if (scheme !== base.scheme || authority !== base.authority) return false;
      if (!names.every((name, index) => name === base.names[index])) return false;
      return grant.glob.follow(base.names.slice(names.length))?.covers(glob) ?? false;
    });
  }

  /** Whether a server option may send requests to this HTTP origin. */
  permitsEndpoint(origin: string): boolean {
    return this.#grants === 'all' || this.#endpoints.has(origin);
  }
}

function grantsOf(address: Address): Grant[] {
  if (address.scheme === 'file') {
    const { base, glob = Glob.everything } = splitLocalGlob(address);
    return [{ base: realAddress(base), glob }];
  }
  // A remote name such as `a[1]` could be a literal name or a glob. Deciding would take a request to the server, so
  // both interpretations are granted.
  const { base, glob = Glob.everything } = splitGlob(address);
  return [
    { base: address, glob: Glob.everything },
    { base, glob },
  ];
}
