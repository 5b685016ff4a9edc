import { SqlError, SqlState } from '../../columnar/index.ts';
import type { Address } from './address.ts';
import { matches, type Token, tokenize } from './name-pattern.ts';

const maxAlternatives = 1024;
const wildcard = /[*?[{\\]/;

/** One level of a pattern, and the levels after it. `undefined` stands for the end of a pattern. */
interface Level {
  readonly id: number;
  readonly text: string;
  readonly tokens: readonly Token[];
  readonly next: Level | undefined;
}

export function hasWildcard(text: string): boolean {
  return wildcard.test(text);
}

/** Splits a path before the first name that `isPattern` picks. */
export function splitGlob(
  address: Address,
  isPattern: (name: string, index: number) => boolean = hasWildcard,
): { readonly base: Address; readonly glob?: Glob } {
  const { names } = address;
  const first = names.findIndex(isPattern);
  if (first < 0) return { base: address };
  return { base: { ...address, names: names.slice(0, first) }, glob: Glob.parse(names.slice(first).join('/')) };
}

/** Hadoop's globs (`*`, `?`, `[a-z]`, `[^a]`, `{a,b}`, `\`) and `**`, matched one folder level at a time. */
export class Glob {
  /** Matches every path. */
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

  /** True once the path so far matches. What lies in a matching folder matches too. */
  get matched(): boolean {
    return this.#levels.has(undefined);
  }

  /** Equal for equal positions in one pattern. */
  get key(): string {
    return this.matched ? '' : [...this.#levels].map((level) => level?.id).join();
  }

  /** True if files at any depth can match. */
  get deep(): boolean {
    return [...this.#levels].some((level) => level === undefined || level.text === '**');
  }

  /** Text that every matching name at this level starts with. */
  get prefix(): string {
    const [first, ...others] = [...this.#levels].map((level) => [...(level?.text.split(wildcard)[0] ?? '')]);
    const end = first.findIndex((character, index) => others.some((other) => other[index] !== character));
    return first.slice(0, end < 0 ? undefined : end).join('');
  }

  /** What remains to be matched below `name`, or undefined if nothing there can match. */
  enter(name: string): Glob | undefined {
    if (this.matched) return this;
    const characters = [...name];
    return this.advance((level) => matches(level.tokens, characters));
  }

  follow(names: readonly string[]): Glob | undefined {
    return names.reduce<Glob | undefined>((glob, name) => glob?.enter(name), this);
  }

  /** True only if all that `other` can match is sure to match here too. */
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

/** Expands the outermost group that closes first. A brace without a partner is an ordinary character. */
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
