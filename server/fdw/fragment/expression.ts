import { parseArray } from '../../protocol/wire/index.ts';
import { is, isArguments, split, type Token, type Tokens } from './tokens.ts';

/** A constant or a parameter. A literal without a `type` takes the type of the column that it is compared with. */
export interface Literal {
  readonly kind: 'literal';
  /** The value as text, null for NULL, or undefined for a parameter whose value is not known yet. */
  readonly text: string | null | undefined;
  readonly type: string | undefined;
}

/**
 * The syntax of a fragment's expression, as far as pushdown can use it. Implicit casts are printed too (see
 * `catalog/sql/routines/casts.sql`), except in views that the first release stored.
 */
export type FragmentExpression =
  | Literal
  | { readonly kind: 'column'; readonly name: string }
  | { readonly kind: 'cast'; readonly operand: FragmentExpression; readonly type: string }
  | { readonly kind: 'call'; readonly name: string; readonly operands: readonly FragmentExpression[] }
  | { readonly kind: 'array'; readonly elements: readonly FragmentExpression[] }
  | { readonly kind: 'and' | 'or'; readonly operands: readonly FragmentExpression[] }
  | { readonly kind: 'not' | 'isNull'; readonly operand: FragmentExpression }
  | {
      readonly kind: 'binary' | 'any' | 'all';
      readonly op: string;
      readonly left: FragmentExpression;
      readonly right: FragmentExpression;
    }
  /** The operands are pairs of a condition and a result, followed by the result of ELSE. */
  | { readonly kind: 'case'; readonly operands: readonly FragmentExpression[] }
  | { readonly kind: 'negative'; readonly operand: FragmentExpression }
  | { readonly kind: 'other' };

const OTHER: FragmentExpression = { kind: 'other' };

function endsWith(tokens: Tokens, ...words: string[]): boolean {
  return words.every((word, i) => is(tokens[tokens.length - words.length + i], word));
}

export function readExpression(tokens: Tokens): FragmentExpression {
  const [first, second] = tokens;
  if (first === undefined) return OTHER;
  if (is(first, 'CASE')) return is(tokens.at(-1), 'END') ? readCase(tokens.slice(1, -1)) : OTHER;
  if (tokens.length === 1) return readAtom(first);
  for (const kind of ['or', 'and'] as const) {
    const operands = split(tokens, kind.toUpperCase());
    if (operands.length > 1) return { kind, operands: operands.map(readExpression) };
  }
  if (is(first, 'NOT')) return { kind: 'not', operand: readExpression(tokens.slice(1)) };
  if (endsWith(tokens, 'IS', 'NULL')) return { kind: 'isNull', operand: readExpression(tokens.slice(0, -2)) };
  if (endsWith(tokens, 'IS', 'NOT', 'NULL')) {
    return { kind: 'not', operand: { kind: 'isNull', operand: readExpression(tokens.slice(0, -3)) } };
  }
  if (tokens.length === 2 && is(first, '-') && second.kind === 'number') return numberLiteral(`-${second.text}`);
  if (is(first, '-')) return { kind: 'negative', operand: readExpression(tokens.slice(1)) };
  const at = tokens.findIndex((token) => token.kind === 'operator' || is(token, 'IS'));
  if (at >= 0) return readOperation(tokens, at);
  const last = tokens[tokens.length - 1];
  if (last.kind === 'cast') return readCast(readExpression(tokens.slice(0, -1)), last.text);
  if (first.kind === 'name' && first.text === 'tsgate' && is(second, '.')) return readExpression(tokens.slice(2));
  if (tokens.length !== 2 || second.kind !== 'group') return OTHER;
  const operands = split(second.items, ',').map(readExpression);
  if (first.kind === 'name' && isArguments(second)) return { kind: 'call', name: first.text, operands };
  return is(first, 'ARRAY') ? { kind: 'array', elements: operands } : OTHER;
}

/** Reads what stands between CASE and END. postgres_fdw puts a nested CASE in parentheses, and always writes the ELSE. */
function readCase(tokens: Tokens): FragmentExpression {
  const [body = [], otherwise] = split(tokens, 'ELSE');
  if (otherwise === undefined) return OTHER;
  const [subject, ...arms] = split(body, 'WHEN');
  const left = subject.length > 0 ? readExpression(subject) : undefined;
  const operands = arms.flatMap((arm): FragmentExpression[] => {
    const [test, result] = split(arm, 'THEN').map(readExpression);
    return [left ? { kind: 'binary', op: '=', left, right: test } : test, result ?? OTHER];
  });
  return { kind: 'case', operands: [...operands, readExpression(otherwise)] };
}

function numberLiteral(text: string): Literal {
  return { kind: 'literal', text, type: undefined };
}

function readAtom(token: Token): FragmentExpression {
  switch (token.kind) {
    case 'group':
      return token.open === '(' ? readExpression(token.items) : OTHER;
    case 'name':
      return !token.quoted && (token.text === 'true' || token.text === 'false')
        ? { kind: 'literal', text: token.text[0], type: 'boolean' }
        : { kind: 'column', name: token.text };
    case 'number':
      return numberLiteral(token.text);
    case 'string':
      return { kind: 'literal', text: token.text, type: undefined };
    case 'unknown':
      return { kind: 'literal', text: undefined, type: undefined };
    default:
      return is(token, 'NULL') ? { kind: 'literal', text: null, type: undefined } : OTHER;
  }
}

/**
 * Matches the pairs of types, written as `from to`, for which a cast of a constant can be skipped: reading the
 * constant's text directly as the second type gives the same value. An example is `integer bigint`.
 */
const HARMLESS_CAST =
  /^(?:character varying(\[\])? text\1|smallint (?:integer|bigint|numeric)|integer (?:bigint|numeric)|bigint numeric|(?:smallint|integer|bigint|numeric) double precision)$/;

function readCast(operand: FragmentExpression, type: string): FragmentExpression {
  if (operand.kind === 'array' && operand.elements.length === 0) return operand;
  if (operand.kind === 'literal' && (operand.type === undefined || HARMLESS_CAST.test(`${operand.type} ${type}`))) {
    return { ...operand, type };
  }
  return { kind: 'cast', operand, type };
}

function readOperation(tokens: Tokens, at: number): FragmentExpression {
  const token = tokens[at];
  const left = readExpression(tokens.slice(0, at));
  if (token.kind !== 'operator') {
    if (!is(tokens[at + 1], 'DISTINCT')) return OTHER;
    return { kind: 'binary', op: 'distinct', left, right: readExpression(tokens.slice(at + 3)) };
  }
  const kind = is(tokens[at + 1], 'ANY') ? 'any' : is(tokens[at + 1], 'ALL') ? 'all' : 'binary';
  return { kind, op: token.text, left, right: readExpression(tokens.slice(at + (kind === 'binary' ? 1 : 2))) };
}

/**
 * Returns the elements of an array expression, null if the array is NULL, or undefined if the elements cannot be
 * determined.
 */
export function elementsOf(array: FragmentExpression): readonly FragmentExpression[] | null | undefined {
  if (array.kind === 'array') return array.elements;
  if (array.kind !== 'literal' || !array.type?.endsWith('[]')) return undefined;
  const type = array.type.slice(0, -2);
  if (array.text === null) return null;
  const texts = array.text === undefined ? [undefined] : parseArray(array.text);
  return texts?.map((text) => ({ kind: 'literal', text, type }));
}
