import { lstatSync, readlinkSync, realpathSync } from 'node:fs';
import { type Address, formatAddress, localAddress } from '../address.ts';
import { hasWildcard, splitGlob } from '../glob.ts';

/** The most symbolic links that are followed in one path, which is also Linux's limit. */
const maxLinks = 40;

/**
 * Resolves the symbolic links in a local path, including dangling links. A component that is missing or unreadable is
 * kept as written, so that the allow-list check raises no error that would reveal which files exist.
 */
export function realAddress(address: Address): Address {
  const whole = attempt(() => realpathSync.native(formatAddress(address)));
  if (whole !== undefined) return localAddress(whole);

  let names: string[] = [];
  const pending = [...address.names];
  let links = 0;
  for (let name = pending.shift(); name !== undefined; name = pending.shift()) {
    if (name === '..') names.pop();
    if (name === '..' || name === '.' || name === '') continue;
    const target = links < maxLinks ? attempt(() => readlinkSync(['', ...names, name].join('/'))) : undefined;
    if (target === undefined) names.push(name);
    else {
      links++;
      if (target.startsWith('/')) names = [];
      pending.unshift(...target.split('/'));
    }
  }
  return { ...address, names };
}

/**
 * Splits a local path into a literal base and a glob. A component with wildcard characters counts as literal if a file
 * or folder has exactly that name.
 */
export function splitLocalGlob(address: Address): ReturnType<typeof splitGlob> {
  const exists = (end: number) => attempt(() => lstatSync(`/${address.names.slice(0, end).join('/')}`)) !== undefined;
  return splitGlob(address, (name, index) => hasWildcard(name) && !exists(index + 1));
}

function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
