/**
 * Prints the gateway's filters as TDengine conditions, using only forms that TDengine evaluates without losing rows.
 */

import {
  type ColumnFilter,
  type ColumnReference,
  columnsOf,
  compileRowFilter,
  type FilterLeaf,
  type Value,
} from '../../../columnar/index.ts';
import { boundsOf, type Range } from '../../remote/ranges.ts';
import type { Faults } from '../faults.ts';
import { isFloat, Types } from '../protocol/types.ts';
import { literal, quoteText } from '../quote.ts';
import { columnIn, isPerTable, isTableName, type StoredColumn, type StoredTable, TBNAME } from '../stored-table.ts';

/** A condition as SQL text, or a constant truth value. Constants are folded away, because TDengine mishandles them. */
export type Predicate = string | boolean;

/** A filter translated for TDengine. `predicate` matches every row that passes the filter, and no others if `exact`. */
export interface Condition {
  readonly predicate: Predicate;
  readonly exact: boolean;
}

type ColumnPredicate = FilterLeaf<ColumnReference>;

const UNKNOWN: Condition = { predicate: true, exact: false };
/** The longest text literal to send. As NCHAR, a literal takes four bytes per character and must fit in 64 kB. */
const MAX_TEXT = 8000;

function exactly(predicate: Predicate): Condition {
  return { predicate, exact: true };
}

export function combine(kind: 'and' | 'or', operands: readonly Predicate[]): Predicate {
  const decisive = kind === 'or';
  if (operands.includes(decisive)) return decisive;
  const parts = [...new Set(operands.filter((operand) => typeof operand === 'string'))];
  if (parts.length === 0) return !decisive;
  return parts.length === 1 ? parts[0] : `(${parts.join(` ${kind.toUpperCase()} `)})`;
}

/**
 * Translates a filter into a TDengine condition. The filter must be a top-level conjunct of the WHERE clause, or an AND
 * of such conjuncts, and not a part nested under OR.
 */
export function conditionOf(filter: ColumnFilter, storedTable: StoredTable): Condition {
  const onTags = columnsOf(filter).every((name) => isPerTable(columnIn(storedTable, name)));
  return translate(filter, storedTable, !onTags && storedTable.faults.has('textListsConfused'));
}

function translate(filter: ColumnFilter, storedTable: StoredTable, castsLists: boolean): Condition {
  if (filter.kind === 'constant') return exactly(filter.value);
  if ('operands' in filter) {
    const operands = filter.operands.map((operand) => translate(operand, storedTable, castsLists));
    const predicates = operands.map(({ predicate }) => predicate);
    return { predicate: combine(filter.kind, predicates), exact: operands.every(({ exact }) => exact) };
  }
  const column = columnIn(storedTable, filter.operand.name);
  const { source, sql } = column;
  if (filter.kind === 'null') {
    if (column.category === 'time' || column.category === 'tag') return exactly(filter.negated);
    return source === Types.json || source === Types.blob
      ? UNKNOWN
      : exactly(`${sql} IS ${filter.negated ? 'NOT ' : ''}NULL`);
  }
  if (source.type === 'text') {
    const isCast = castsLists && filter.kind === 'in' && filter.values.length > 1 && column !== TBNAME;
    return onText(filter, isCast ? { ...column, sql: `CAST(${sql} AS ${source.name}(${column.length}))` } : column);
  }
  if (filter.kind === 'like') return UNKNOWN;
  if (source === Types.bool) return onBoolean(filter, column);
  if (isFloat(source)) return isPerTable(column) ? UNKNOWN : onFloat(filter, column, storedTable.faults);
  if (source.range === undefined || source === Types.ubigint) return UNKNOWN;
  // TDengine derives a wrong scan range from a time column under OR or <>. The cast hides the column from its planner.
  return exactly(
    onInteger(
      filter,
      source === Types.timestamp && storedTable.faults.has('timeUnderOr') ? `CAST(${sql} AS BIGINT)` : sql,
      source.range,
    ),
  );
}

function list(sql: string, values: readonly Value[], negated: boolean): string {
  if (values.length === 1) return `${sql} ${negated ? '<>' : '='} ${literal(values[0])}`;
  return `${sql} ${negated ? 'NOT IN' : 'IN'} (${values.map(literal).join(', ')})`;
}

/**
 * Prints an integer comparison with inclusive bounds inside the column type's range, because TDengine gets strict
 * bounds wrong at the limits of the type.
 */
function onInteger(filter: Extract<ColumnPredicate, { kind: 'compare' | 'in' }>, sql: string, range: Range): Predicate {
  const present = `${sql} IS NOT NULL`;
  if (filter.kind === 'in' || filter.op === '=' || filter.op === '<>') {
    const negated = filter.kind === 'in' ? filter.negated : filter.op === '<>';
    const given = (filter.kind === 'in' ? filter.values : [filter.value]).map((value) => BigInt(value as number));
    const values = given.filter((value) => value >= range[0] && value <= range[1]);
    return values.length > 0 ? list(sql, values, negated) : negated && present;
  }
  const [low, high] = boundsOf(filter.op, BigInt(filter.value as number), range);
  if (low > high) return false;
  return low > range[0] ? `${sql} >= ${low}` : high < range[1] ? `${sql} <= ${high}` : present;
}

function onBoolean(filter: ColumnPredicate, { name, sql }: StoredColumn): Condition {
  const test = compileRowFilter(filter, [{ name, type: 'boolean' }]);
  const kept = [false, true].filter((value) => test([value]));
  return exactly(kept.length === 2 ? `${sql} IS NOT NULL` : kept.length === 1 && `${sql} = ${kept[0]}`);
}

/**
 * Prints an inexact float comparison with slightly widened bounds, for the gateway to recheck. TDengine compares floats
 * with a tolerance, and orders NaN below all numbers whereas PostgreSQL orders NaN above them.
 */
function onFloat(
  filter: Extract<ColumnPredicate, { kind: 'compare' | 'in' }>,
  { sql }: StoredColumn,
  faults: Faults,
): Condition {
  if (filter.kind === 'in' ? filter.negated : filter.op === '<>') return UNKNOWN;
  const op = filter.kind === 'in' ? '=' : filter.op;
  const values = (filter.kind === 'in' ? filter.values : [filter.value]).map(Number);
  if (!values.every((value) => Math.abs(value) < 1e38)) return UNKNOWN;
  const margin = faults.has('floatTolerance') ? 1e-6 : 0;
  const widen = (value: number, sign: number): string =>
    (value + sign * margin * Math.max(1, Math.abs(value))).toExponential();
  const low = `${sql} >= ${widen(
    values.reduce((a, b) => Math.min(a, b)),
    -1,
  )}`;
  const high = `${sql} <= ${widen(
    values.reduce((a, b) => Math.max(a, b)),
    1,
  )}`;
  if (op === '=') return { predicate: combine('and', [low, high]), exact: false };
  if (op === '<' || op === '<=') return { predicate: high, exact: false };
  // A lower bound must also match NaN, which TDengine orders below -1e308. The cast keeps TDengine from skipping a
  // block by its stored minimum, which ignores NaN.
  const operand = faults.has('nanBlockStatistics') ? `CAST(${sql} AS DOUBLE)` : sql;
  return { predicate: combine('or', [low, `${operand} <= -1e308`]), exact: false };
}

function onText(filter: Exclude<ColumnPredicate, { kind: 'null' }>, column: StoredColumn): Condition {
  if (filter.kind === 'like') return onPattern(filter, column);
  const values = filter.kind === 'in' ? filter.values : [filter.value];
  if (!values.every(isSendable)) return UNKNOWN;
  if (filter.kind === 'in') return amongTexts(column, values, filter.negated);
  if (filter.op === '=' || filter.op === '<>') return amongTexts(column, values, filter.op === '<>');
  return exactly(`${column.sql} ${filter.op} ${literal(filter.value)}`);
}

/**
 * Prints a test against a list of texts. For `tbname`, texts that cannot be table names are dropped, because TDengine
 * looks each name up and fails on an invalid one.
 */
function amongTexts(column: StoredColumn, texts: readonly Value[], negated: boolean): Condition {
  const values = column === TBNAME ? texts.filter((text) => isTableName(String(text))) : texts;
  return exactly(values.length === 0 ? negated : list(column.sql, values, negated));
}

function isSendable(value: Value): boolean {
  return typeof value === 'string' && value.length <= MAX_TEXT && !value.includes('\0');
}

/**
 * Prints a LIKE filter. TDengine's LIKE ignores case, so a pattern without wildcards becomes an equality and a prefix
 * becomes a range, which are both exact. Any other pattern is sent as an inexact LIKE.
 */
function onPattern({ pattern, negated }: Extract<ColumnPredicate, { kind: 'like' }>, column: StoredColumn): Condition {
  const { sql } = column;
  const texts = pattern.map((part) => (part.kind === 'text' ? part.text : ''));
  const text = texts.join('');
  if (!isSendable(text)) return UNKNOWN;
  const wildcard = pattern.findIndex(({ kind }) => kind !== 'text');
  if (wildcard < 0) return amongTexts(column, [text], negated);
  if (pattern.slice(wildcard).every(({ kind }) => kind === 'any')) {
    if (text === '') return exactly(!negated && `${sql} IS NOT NULL`);
    const next = successor(text);
    if (next !== undefined) {
      const [from, to] = [quoteText(text), quoteText(next)];
      return exactly(negated ? `(${sql} < ${from} OR ${sql} >= ${to})` : `(${sql} >= ${from} AND ${sql} < ${to})`);
    }
  }
  if (negated) return UNKNOWN;
  // In a VARCHAR, TDengine's LIKE matches `_` to one byte rather than one character, and does not handle escapes
  // consistently. So `_`, and any character that would need an escape, is replaced with `%`. The looser pattern loses
  // no row, and the gateway rechecks the result.
  const loose = texts.map((part, i) => (pattern[i].kind === 'text' ? part : '%')).join('');
  return { predicate: `${sql} LIKE ${quoteText(loose.replace(/[\\%_]+/g, '%'))}`, exact: false };
}

/** Returns the smallest text that sorts after every text starting with `prefix`: 'ab' gives 'ac'. */
function successor(prefix: string): string | undefined {
  const points = [...prefix];
  const last = points.pop()?.codePointAt(0) ?? 0;
  return last === 0xd7ff || last === 0x10ffff ? undefined : points.join('') + String.fromCodePoint(last + 1);
}
