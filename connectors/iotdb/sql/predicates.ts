/**
 * Prints a predicate on one column as IoTDB SQL. IoTDB evaluates a predicate either in its scan or in an operator above
 * the scan, and the two evaluators disagree on edge cases. Each form printed here is one that both get right, and the
 * functions return undefined if there is no such form.
 */

import type { Column, ColumnReference, Comparison, FilterLeaf, PatternPart, Value } from '../../../columnar/index.ts';
import type { Faults } from '../faults.ts';
import type { Dialect } from '../types.ts';
import { isFloat } from '../types.ts';
import { literal, quoteText } from './literals.ts';

/** The dialect and the server for which SQL is printed. */
export interface SqlTarget {
  readonly dialect: Dialect;
  readonly faults: Faults;
}

export interface SqlColumn extends Column {
  readonly sql: string;
}

export type ColumnPredicate = FilterLeaf<ColumnReference>;
type LikePredicate = { readonly pattern: readonly PatternPart[]; readonly negated: boolean };
type ValuePredicate = Extract<ColumnPredicate, { kind: 'compare' | 'in' }>;

/** The most operands in one condition. IoTDB evaluates AND and OR recursively, so more could overflow its stack. */
export const MAX_OPERANDS = 256;

export function predicateSql(predicate: ColumnPredicate, column: SqlColumn, target: SqlTarget): string | undefined {
  if (predicate.kind === 'null') return nullTest(column, predicate.negated);
  if (predicate.kind === 'like') return column.type === 'text' ? like(column, predicate, target) : undefined;
  // Such a condition is not pushed down in the tree model, because IoTDB can compare a series with a BLOB or DATE
  // constant only inside its scan operator, and may evaluate the condition in a later operator.
  if (target.dialect === 'tree' && (column.type === 'bytes' || column.type === 'date')) return undefined;
  if (isFloat(column.type)) {
    // Adding zero keeps IoTDB from deciding the condition by statistics that ignore NaN.
    const operand = target.faults.has('floatStatistics') ? `${column.sql} + 0` : column.sql;
    return eachValue(predicate, (op, value) => compareFloat(operand, op, value));
  }
  if (column.type === 'boolean') return eachValue(predicate, (op, value) => compareBoolean(column, op, value));
  if (column.type === 'text') return compareText(predicate, column, target);
  return plain(predicate, column);
}

/**
 * Prints IS [NOT] NULL. IoTDB refuses that test on the time column and has no TRUE or FALSE condition, so for the time
 * an always true or always false comparison is printed instead.
 */
function nullTest({ sql, category }: SqlColumn, negated: boolean): string {
  if (category === 'time') return negated ? `(${sql} < 0 OR ${sql} >= 0)` : `(${sql} < 0 AND ${sql} > 0)`;
  return `${sql} IS ${negated ? 'NOT ' : ''}NULL`;
}

function like({ sql }: SqlColumn, { pattern, negated }: LikePredicate, target: SqlTarget): string {
  const parts = pattern.map((part) =>
    part.kind === 'text' ? part.text.replace(/[\\%_]/g, '\\$&') : part.kind === 'any' ? '%' : '_',
  );
  const test =
    target.dialect === 'tree' && target.faults.has('treeLikeAsRegex')
      ? `REGEXP ${quoteText(regexOf(pattern))}`
      : `LIKE ${quoteText(parts.join(''))} ESCAPE '\\'`;
  // In the tree model, IoTDB ignores the NOT of NOT LIKE when it evaluates the condition after its scan operator. So
  // the negation is printed as `(… LIKE …) = false`.
  if (negated && target.dialect === 'tree' && target.faults.has('treeNotLike')) return `(${sql} ${test}) = false`;
  return `${sql} ${negated ? 'NOT ' : ''}${test}`;
}

/**
 * Translates a LIKE pattern to a Java regular expression: `a%b%c_` becomes `(?s)\Aa(?>.*?b).*c.\z`. A piece between two
 * `%` takes its earliest match and never gives it back, so that no pattern makes the server backtrack for long.
 */
function regexOf(pattern: readonly PatternPart[]): string {
  const escaped = (text: string) =>
    text.replace(/[^a-zA-Z\d]/gu, (char) => `\\x{${char.codePointAt(0)?.toString(16)}}`);
  const [first, ...rest] = pattern
    .map((part) => (part.kind === 'text' ? escaped(part.text) : part.kind === 'any' ? '%' : '.'))
    .join('')
    .split('%');
  const later = rest.map((piece, i) => (i === rest.length - 1 ? `.*${piece}` : `(?>.*?${piece})`));
  return `(?s)\\A${first}${later.join('')}\\z`;
}

function plain(predicate: ValuePredicate, { sql, type }: SqlColumn): string | undefined {
  const items = (predicate.kind === 'in' ? predicate.values : [predicate.value]).map((value) => literal(type, value));
  if (items.includes(undefined)) return undefined;
  if (predicate.kind === 'compare') return `${sql} ${predicate.op} ${items[0]}`;
  return `${sql} ${predicate.negated ? 'NOT ' : ''}IN (${items.join(', ')})`;
}

/** Prints a comparison with `spell`, or expands an IN list into such comparisons joined by OR (by AND for NOT IN). */
function eachValue(predicate: ValuePredicate, spell: (op: Comparison, value: Value) => string): string | undefined {
  if (predicate.kind === 'compare') return spell(predicate.op, predicate.value);
  if (predicate.values.length > MAX_OPERANDS) return undefined;
  const each = predicate.values.map((value) => spell(predicate.negated ? '<>' : '=', value));
  return `(${each.join(predicate.negated ? ' AND ' : ' OR ')})`;
}

const OPPOSITES: Partial<Record<Comparison, Comparison>> = { '>': '<=', '>=': '<', '<>': '=' };

/**
 * Prints a float comparison with PostgreSQL's ordering, in which NaN is the greatest value. In IoTDB every comparison
 * with NaN is false, so `v > c`, which must be true for NaN, is printed as `(v <= c) = false`.
 */
function compareFloat(operand: string, op: Comparison, value: Value): string {
  const opposite = OPPOSITES[op];
  if (opposite !== undefined) return `(${compareFloat(operand, opposite, value)}) = false`;
  const test = (sign: string, bound: Value) => `${operand} ${sign} ${literal('float64', bound)}`;
  if (Number.isFinite(value)) return test(op, value);
  // IoTDB has no literals for NaN and the infinities, so comparisons with those values use finite bounds instead.
  const isNumber = `(${test('<=', 0)} OR ${test('>', 0)})`;
  const never = `(${test('<', 0)} AND ${test('>', 0)})`;
  if (value === -Infinity) return op === '<' ? never : test('<', -Number.MAX_VALUE);
  if (value === Infinity) return op === '<=' ? isNumber : test(op === '<' ? '<=' : '>', Number.MAX_VALUE);
  return op === '<' ? isNumber : `${op === '=' ? isNumber : never} = false`;
}

/** Prints a boolean comparison using only `=`, the one comparison that IoTDB supports on booleans outside its scan. */
function compareBoolean({ sql }: SqlColumn, op: Comparison, value: Value): string {
  const passes = (stored: boolean) => op.includes(stored === value ? '=' : stored ? '>' : '<');
  if (passes(true) !== passes(false)) return `${sql} = ${passes(true)}`;
  return `(${sql} = true ${passes(true) ? 'OR' : 'AND'} ${sql} = false)`;
}

function compareText(predicate: ValuePredicate, column: SqlColumn, target: SqlTarget): string | undefined {
  const texts = (predicate.kind === 'in' ? predicate.values : [predicate.value]).map(
    (value) => literal('text', value) ?? '',
  );
  const ranged = predicate.kind === 'compare' && predicate.op !== '=' && predicate.op !== '<>';
  if (target.dialect === 'tree') {
    // In the tree model, IoTDB may read the text constant 'null' as NULL, and may strip quotes that are part of a
    // constant's text. It does neither in an IN list, so a comparison with such a constant is printed as IN or NOT IN.
    if (predicate.kind === 'in' || !target.faults.has('treeTextConstants') || !/^'(null'$|["'])/i.test(texts[0]))
      return plain(predicate, column);
    const list = {
      kind: 'in',
      operand: predicate.operand,
      values: [predicate.value],
      negated: predicate.op === '<>',
    } as const;
    return ranged ? undefined : plain(list, column);
  }
  // IoTDB orders tags as UTF-16, which agrees with PostgreSQL's UTF-8 order only for bounds below U+D800.
  if (ranged)
    return target.faults.has('tagRangeUtf16') && column.category !== 'field' && /[\ud800-\uffff]/.test(texts[0])
      ? undefined
      : plain(predicate, column);
  if (!target.faults.has('tagWildcard') || column.category !== 'tag' || !texts.some((text) => text.includes('*')))
    return plain(predicate, column);
  // IoTDB's device lookup treats `*` in a tag value as a wildcard, whereas LIKE matches that character literally.
  return eachValue(predicate, (op, value) =>
    like(column, { pattern: [{ kind: 'text', text: String(value) }], negated: op === '<>' }, target),
  );
}
