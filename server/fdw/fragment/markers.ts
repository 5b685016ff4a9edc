/** Reads the calls with which the optimizer describes a window. `catalog/sql/routines/computed.sql` defines them. */
import { is, isArguments, split, type Tokens, unreadable } from './tokens.ts';

export interface WindowKey {
  readonly value: Tokens;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

/** A condition of the form `tsgate.name(first, ARRAY[partition keys], ARRAY[sort keys])`. */
export interface WindowMarker {
  readonly condition: Tokens;
  readonly first: Tokens;
  readonly partition: readonly WindowKey[];
  readonly order: readonly WindowKey[];
}

/** The number of tokens in a call such as `tsgate.shifted(…)`. */
export const MARKER_LENGTH = 4;

export function withoutParentheses(tokens: Tokens): Tokens {
  return tokens.length === 1 && isArguments(tokens[0]) ? withoutParentheses(tokens[0].items) : tokens;
}

/** Returns the arguments, if the tokens at a position call the marker with this name. */
export function markerArguments(tokens: Tokens, at: number, name: string): Tokens[] | undefined {
  const [schema, dot, routine, args] = tokens.slice(at, at + MARKER_LENGTH);
  const isNamed = schema?.kind === 'name' && schema.text === 'tsgate' && is(dot, '.') && routine?.kind === 'name';
  return isNamed && routine.text === name && isArguments(args) ? split(args.items, ',') : undefined;
}

function keysOf([word, array]: Tokens): WindowKey[] {
  // The planner folds an empty array into a constant.
  if (!is(word, 'ARRAY') || array?.kind !== 'group') return [];
  return split(array.items, ',').flatMap((element) => {
    const [value, ...flags] = markerArguments(element, 0, 'window_key') ?? [];
    const [descending, nullsFirst] = flags.map(([flag]) => flag.kind === 'name' && flag.text === 'true');
    if (value === undefined) throw unreadable();
    return { value, descending, nullsFirst };
  });
}

export function findMarker(conditions: readonly Tokens[], name: string): WindowMarker | undefined {
  for (const condition of conditions) {
    const args = markerArguments(withoutParentheses(condition), 0, name);
    if (args?.length === 3) return { condition, first: args[0], partition: keysOf(args[1]), order: keysOf(args[2]) };
  }
  return undefined;
}
