import { SqlError, SqlState } from '../../columnar/index.ts';
import type { Address } from './address.ts';
import { matches, type Token, tokenize } from './name-pattern.ts';

const maxAlternatives = 1024;
const wildcard = /[*?[{\\]/;

/** One path component of a glob, linked to the components after it. A `next` of undefined marks the end of the glob. */
interface Level {
  readonly id: number;
  readonly text: string;
  readonly tokens: readonly Token[];
  readonly next: Level | undefined;
}

export function hasWildcard(text: string): boolean {
  return wildcard.test(text);
}

/** Splits a path into a literal base and a glob, which starts at the first component for which `isPattern` is true. */
export function splitGlob(
  address: Address,
  isPattern: (name: string, index: number) => boolean = hasWildcard,
): { readonly base: Address; readonly glob?: Glob } {
  const { names } = address;
  const first = names.findIndex(isPattern);
  if (first < 0) return { base: address };
  return { base: { ...address, names: names.slice(0, first) }, glob: Glob.parse(names.slice(first).join('/')) };
}

/**
 * A glob in Hadoop's syntax (`*`, `?`, `[a-z]`, `[^a]`, `{a,b}`, `\`) plus `**`. It is matched one path component at a
 * time, so that a listing can skip folders that cannot match. For example, `202?/{a,b}.tsfile` becomes `{a,b}.tsfile`
 * after `enter('2024')`, and `enter('logs')` returns undefined.
 */
export class Glob {
  /** The glob that matches every path. */
  static readonly everything = new Glob(new Set([undefined]));

  readonly #levels: ReadonlySet<Level | undefined>;

  private constructor(levels: Set<Level | undefined>) {
    for (const level of levels) if (level?.text === '**') levels.add(level.next);
    this.#levels = levels;
  }

  static parse(pattern: string): Glob {
    let id = 0;
    const chain = (next: Level | undefined, text: string): Level => ({ id: id++, text, tokens: tokenize(text), next });
    const alternatives = expandBraces(pattern).map((text) => text.split('/').filter(Boolean));
    return new Glob(new Set(alternatives.map((names) => names.reduceRight(chain, undefined))));
  }

  /** True if the components entered so far match the whole glob. Everything inside a matching folder matches too. */
  get matched(): boolean {
    return this.#levels.has(undefined);
  }

  /**
   * Identifies how far matching has advanced within one glob, so that a listing can detect a folder that it has visited
   * in the same state.
   */
  get key(): string {
    return this.matched ? '' : [...this.#levels].map((level) => level?.id).join();
  }

  /** True if the glob can match files at any depth below the current folder. */
  get deep(): boolean {
    return [...this.#levels].some((level) => level === undefined || level.text === '**');
  }

  /** The literal prefix that every matching name in the current folder starts with. It narrows an S3 listing. */
  get prefix(): string {
    const [first, ...others] = [...this.#levels].map((level) => [...(level?.text.split(wildcard)[0] ?? '')]);
    const end = first.findIndex((character, index) => others.some((other) => other[index] !== character));
    return first.slice(0, end < 0 ? undefined : end).join('');
  }

  /** Returns the rest of the glob that applies inside the entry `name`, or undefined if nothing there can match. */
  enter(name: string): Glob | undefined {
    if (this.matched) return this;
    const characters = [...name];
    return this.advance((level) => matches(level.tokens, characters));
  }

  follow(names: readonly string[]): Glob | undefined {
    return names.reduce<Glob | undefined>((glob, name) => glob?.enter(name), this);
  }

  /**
   * Returns true only if this glob is certain to match every path that `other` matches. When unsure, it returns false.
   */
  covers(other: Glob): boolean {
    return this.matched || [...other.#levels].every((level) => this.coversFrom(level));
  }

  private coversFrom(theirs: Level | undefined): boolean {
    if (this.matched) return true;
    if (theirs === undefined) return false;
    const { text } = theirs;
    const rest = hasWildcard(text)
      ? this.advance((level) => text !== '**' && (level.text === text || level.text === '*'))
      : this.enter(text);
    return rest?.coversFrom(theirs.next) ?? false;
  }

  private advance(accepts: (level: Level) => boolean): Glob | undefined {
    const levels = new Set<Level | undefined>();
    for (const level of this.#levels) {
      if (level?.text === '**') levels.add(level);
      else if (level !== undefined && accepts(level)) levels.add(level.next);
    }
    return levels.size > 0 ? new Glob(levels) : undefined;
  }
}

function expandBraces(pattern: string): string[] {
  const expanded: string[] = [];
  const pending = [pattern];
  for (let text = pending.pop(); text !== undefined; text = pending.pop()) {
    const choices = expandOneGroup(text);
    if (choices === undefined) expanded.push(text);
    else pending.push(...choices);
    if (expanded.length + pending.length > maxAlternatives) {
      throw new SqlError(SqlState.programLimitExceeded, `glob "${pattern}" has too many alternatives`, {
        hint: `Braces may stand for up to ${maxAlternatives} patterns. Use * or [ ] for the rest.`,
      });
    }
  }
  return expanded;
}

/**
 * Expands the first top-level brace group of a glob: `x{a,b}` gives `xa` and `xb`. An unmatched brace is an ordinary
 * character.
 */
function expandOneGroup(text: string): string[] | undefined {
  const cuts: number[] = [];
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '\\') at++;
    else if ((character === '{' && depth++ === 0) || (character === ',' && depth === 1)) cuts.push(at);
    else if (character === '}' && depth > 0 && --depth === 0) {
      const [before, after] = [text.slice(0, cuts[0]), text.slice(at + 1)];
      return cuts.map((cut, index) => before + text.slice(cut + 1, cuts[index + 1] ?? at) + after);
    }
  }
  return undefined;
}
