/** Translates a large condition in steps, by cutting it into pieces that the ordinary translation handles quickly. */
import {
  type ColumnReference,
  columnsOf,
  type Filter,
  isColumn,
  keyOf,
  Reservation,
  type Steps,
} from '../../../columnar/index.ts';
import { is, split, type Token, type Tokens } from '../fragment/tokens.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import { filterOf } from '../plan/conditions.ts';
import { type Hull, hullOf, union } from './hulls.ts';
import { KeySet } from './key-set.ts';
import { allOf, anyOf, type RowTest, testOf } from './row-tests.ts';

/** An array constant counts as one token for this many characters. */
const CHARACTERS_PER_TOKEN = 16;
/** The size, in tokens, of a piece that is translated at once. */
const PIECE_SIZE = 125;
/** The memory that a test takes for each of its tokens, with its hull and its compiled form. */
const TOKEN_BYTES = 300;

/** Counts the tokens at any depth. It may stop counting once the count exceeds `enough`. */
export function sizeOf(tokens: Tokens, enough: number): number {
  let size = 0;
  for (let at = 0; at < tokens.length && size <= enough; at++) {
    const token = tokens[at];
    size +=
      token.kind === 'group'
        ? sizeOf(token.items, enough - size)
        : 1 + arrayAt(tokens, at).length / CHARACTERS_PER_TOKEN;
  }
  return size;
}

/** Returns the text of the one-dimensional array constant at a position, or the empty string if there is none. */
function arrayAt(tokens: Tokens, at: number): string {
  const [token, cast] = [tokens[at], tokens[at + 1]];
  const text = token?.kind === 'string' && cast?.kind === 'cast' && cast.text.endsWith('[]') ? (token.text ?? '') : '';
  return text.startsWith('{') && !text.startsWith('{{') ? text : '';
}

/** Cuts an array's text into shorter arrays, at commas outside quotes: `{1,2,3}` may give `{1,2}` and `{3}`. */
function* piecesOf(array: string): Generator<string> {
  let start = 1;
  let quoted = false;
  for (let at = 1; at < array.length - 1; at++) {
    const character = array[at];
    if (character === '\\') at++;
    else if (character === '"') quoted = !quoted;
    else if (character === ',' && !quoted && at - start >= PIECE_SIZE * CHARACTERS_PER_TOKEN) {
      yield `{${array.slice(start, at)}}`;
      start = at + 1;
    }
  }
  yield `{${array.slice(start)}`;
}

/** Whether a filter only tests bare columns. Any other may raise an error, which makes the order of evaluation matter. */
export function testsBareColumns(filter: Filter): boolean {
  return 'operands' in filter
    ? filter.operands.every(testsBareColumns)
    : !('operand' in filter) || isColumn(filter.operand);
}

export class LargeTranslator {
  /** The source columns that the translated conditions read. */
  readonly columns = new Set<string>();
  readonly #table: MappedTable;
  readonly #objects = new Reservation('a long condition', { heap: true });
  readonly #keys = new Reservation('a long list of values');

  constructor(table: MappedTable) {
    this.#table = table;
  }

  release(): void {
    this.#objects.release();
    this.#keys.release();
  }

  /** Returns undefined if some part of the condition cannot be translated. */
  *translate(tokens: Tokens): Steps<RowTest | undefined> {
    yield;
    const [first] = tokens;
    if (tokens.length === 1 && first.kind === 'group' && first.open === '(') return yield* this.translate(first.items);
    if (sizeOf(tokens, PIECE_SIZE) <= PIECE_SIZE || is(first, 'CASE')) return this.#keep(this.#filter(tokens), tokens);
    for (const [keyword, join] of [
      ['OR', anyOf],
      ['AND', allOf],
    ] as const) {
      if (!tokens.some((token) => is(token, keyword))) continue;
      const operands: RowTest[] = [];
      for (const part of split(tokens, keyword)) {
        const operand = yield* this.translate(part);
        if (operand === undefined) return undefined;
        operands.push(operand);
      }
      return yield* join(operands);
    }
    const list = tokens.at(-1);
    const isQuantified = is(tokens.at(-2), 'ANY') || is(tokens.at(-2), 'ALL');
    if (isQuantified && list?.kind === 'group' && arrayAt(list.items, 0) !== '')
      return yield* this.#quantified(tokens, list);
    return this.#keep(this.#filter(tokens), tokens);
  }

  /**
   * Translates `x op ANY (array)` or `x op ALL (array)`, a slice of the array at a time. The values of all slices that
   * translate to IN or NOT IN are collected in one hash set.
   */
  *#quantified(tokens: Tokens, list: Extract<Token, { kind: 'group' }>): Steps<RowTest | undefined> {
    const negated = is(tokens.at(-2), 'ALL');
    const keys = new KeySet(this.#keys);
    let column: ColumnReference | undefined;
    let hull: Hull | undefined;
    const operands: RowTest[] = [];
    for (const text of piecesOf(arrayAt(list.items, 0))) {
      const piece = tokens.with(-1, { ...list, items: list.items.with(0, { kind: 'string', text }) });
      const filter = this.#filter(piece);
      if (filter?.kind === 'in' && filter.negated === negated && isColumn(filter.operand)) {
        column = filter.operand;
        for (const value of filter.values) keys.add(keyOf(value));
        hull = hull === undefined ? hullOf(filter) : union(hull, hullOf(filter));
      } else if (filter?.kind === 'or' && !negated) {
        // This slice of the array was translated to an OR of ranges, and not to an IN list. That happens on a
        // nanosecond column, where each microsecond timestamp matches a range of stored times.
        this.#objects.grow(4 * TOKEN_BYTES * filter.operands.length);
        operands.push(...filter.operands.map(testOf));
      } else {
        const test = this.#keep(filter, piece);
        if (test === undefined) return undefined;
        operands.push(test);
      }
      yield;
    }
    if (column !== undefined && hull !== undefined) operands.push({ kind: 'set', column, keys, negated, hull });
    return yield* (negated ? allOf : anyOf)(operands);
  }

  #filter(tokens: Tokens): Filter | undefined {
    const filter = filterOf(tokens, this.#table);
    if (filter === undefined || !testsBareColumns(filter)) return undefined;
    for (const name of columnsOf(filter)) this.columns.add(name);
    return filter;
  }

  #keep(filter: Filter | undefined, tokens: Tokens): RowTest | undefined {
    if (filter !== undefined && filter.kind !== 'constant') this.#objects.grow(TOKEN_BYTES * sizeOf(tokens, Infinity));
    return filter && testOf(filter);
  }
}
