/**
 * Spells a condition on one column. IoTDB evaluates it in its scan or in an operator above, as it sees fit, and the
 * two disagree; each spelling here is one that both get right. Undefined where there is none.
 */
import type { Column, ColumnReference, Comparison, FilterLeaf, PatternPart, Value } from '../../../columnar/index.ts';
import type { Dialect } from '../rpc/session.ts';
import { isFloat } from '../types.ts';
import { literal, quoteText } from './literals.ts';

export interface SqlColumn extends Column {
  readonly sql: string;
}

export type Leaf = FilterLeaf<ColumnReference>;
type Likeness = { readonly pattern: readonly PatternPart[]; readonly negated: boolean };
type ValueLeaf = Extract<Leaf, { kind: 'compare' | 'in' }>;

/** The server works through AND and OR by recursion. */
export const MAX_OPERANDS = 256;

export function leafSql(leaf: Leaf, column: SqlColumn, dialect: Dialect): string | undefined {
  if (leaf.kind === 'null') return nullTest(column, leaf.negated);
  if (leaf.kind === 'like') return column.type === 'text' ? like(column, leaf, dialect) : undefined;
  // The tree model's operators know no constants of these types.
  if (dialect === 'tree' && (column.type === 'bytes' || column.type === 'date')) return undefined;
  if (isFloat(column.type)) return eachValue(leaf, (op, value) => compareFloat(column, op, value));
  if (column.type === 'boolean') return eachValue(leaf, (op, value) => compareBoolean(column, op, value));
  if (column.type === 'text') return compareText(leaf, column, dialect);
  return plain(leaf, column);
}

/** The server refuses to test the time for NULL, and has no TRUE or FALSE to put in its place. */
function nullTest({ sql, category }: SqlColumn, negated: boolean): string {
  if (category === 'time') return negated ? `(${sql} < 0 OR ${sql} >= 0)` : `(${sql} < 0 AND ${sql} > 0)`;
  return `${sql} IS ${negated ? 'NOT ' : ''}NULL`;
}

function like({ sql }: SqlColumn, { pattern, negated }: Likeness, dialect: Dialect): string {
  const parts = pattern.map((part) =>
    part.kind === 'text' ? part.text.replace(/[\\%_]/g, '\\$&') : part.kind === 'any' ? '%' : '_',
  );
  const test = `LIKE ${quoteText(parts.join(''))} ESCAPE '\\'`;
  // The tree model's operators overlook the NOT of NOT LIKE.
  if (negated && dialect === 'tree') return `(${sql} ${test}) = false`;
  return `${sql} ${negated ? 'NOT ' : ''}${test}`;
}

function plain(leaf: ValueLeaf, { sql, type }: SqlColumn): string | undefined {
  const items = (leaf.kind === 'in' ? leaf.values : [leaf.value]).map((value) => literal(type, value));
  if (items.includes(undefined)) return undefined;
  if (leaf.kind === 'compare') return `${sql} ${leaf.op} ${items[0]}`;
  return `${sql} ${leaf.negated ? 'NOT ' : ''}IN (${items.join(', ')})`;
}

/** Takes a list apart into comparisons. */
function eachValue(leaf: ValueLeaf, spell: (op: Comparison, value: Value) => string): string | undefined {
  if (leaf.kind === 'compare') return spell(leaf.op, leaf.value);
  if (leaf.values.length > MAX_OPERANDS) return undefined;
  const each = leaf.values.map((value) => spell(leaf.negated ? '<>' : '=', value));
  return `(${each.join(leaf.negated ? ' AND ' : ' OR ')})`;
}

const OPPOSITES: Partial<Record<Comparison, Comparison>> = { '>': '<=', '>=': '<', '<>': '=' };

/**
 * Adding zero keeps the condition away from statistics, which NaN spoils, and turns -0 into 0. IoTDB finds every
 * comparison with NaN false, so those that PostgreSQL finds true are sent as the denial of their opposite.
 */
function compareFloat(column: SqlColumn, op: Comparison, value: Value): string {
  const opposite = OPPOSITES[op];
  if (opposite !== undefined) return `(${compareFloat(column, opposite, value)}) = false`;
  const test = (sign: string, bound: Value) => `${column.sql} + 0 ${sign} ${literal('float64', bound)}`;
  if (Number.isFinite(value)) return test(op, value);
  // There are no literals for NaN and the infinities.
  const isNumber = `(${test('<=', 0)} OR ${test('>', 0)})`;
  const never = `(${test('<', 0)} AND ${test('>', 0)})`;
  if (value === -Infinity) return op === '<' ? never : test('<', -Number.MAX_VALUE);
  if (value === Infinity) return op === '<=' ? isNumber : test(op === '<' ? '<=' : '>', Number.MAX_VALUE);
  return op === '<' ? isNumber : `${op === '=' ? isNumber : never} = false`;
}

/** Operators take only `=` on booleans. */
function compareBoolean({ sql }: SqlColumn, op: Comparison, value: Value): string {
  const passes = (stored: boolean) => op.includes(stored === value ? '=' : stored ? '>' : '<');
  if (passes(true) !== passes(false)) return `${sql} = ${passes(true)}`;
  return `(${sql} = true ${passes(true) ? 'OR' : 'AND'} ${sql} = false)`;
}

function compareText(leaf: ValueLeaf, column: SqlColumn, dialect: Dialect): string | undefined {
  const texts = (leaf.kind === 'in' ? leaf.values : [leaf.value]).map((value) => literal('text', value) ?? '');
  const ranged = leaf.kind === 'compare' && leaf.op !== '=' && leaf.op !== '<>';
  if (dialect === 'tree') {
    // Outside a list, operators read 'null' as NULL, and strip quotes from within a constant.
    if (leaf.kind === 'in' || !/^'(null'$|["'])/i.test(texts[0])) return plain(leaf, column);
    const list = { kind: 'in', operand: leaf.operand, values: [leaf.value], negated: leaf.op === '<>' } as const;
    return ranged ? undefined : plain(list, column);
  }
  // Tags are compared as UTF-16, which orders as UTF-8 does against any bound below the surrogates.
  if (ranged) return column.category !== 'field' && /[\ud800-\uffff]/.test(texts[0]) ? undefined : plain(leaf, column);
  if (column.category !== 'tag' || !texts.some((text) => text.includes('*'))) return plain(leaf, column);
  // The search for devices takes a `*` in a tag's value for a wildcard.
  return eachValue(leaf, (op, value) =>
    like(column, { pattern: [{ kind: 'text', text: String(value) }], negated: op === '<>' }, dialect),
  );
}
