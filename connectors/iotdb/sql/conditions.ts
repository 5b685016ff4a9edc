/** Turns filters into WHERE conditions. */
import type { ColumnFilter, Value } from '../../../columnar/index.ts';
import { columnsOf } from '../../../columnar/index.ts';
import type { FilterSupport } from '../../contract/index.ts';
import type { Dialect } from '../rpc/session.ts';
import { type Leaf, leafSql, MAX_OPERANDS, type SqlColumn } from './leaves.ts';

export interface Scope {
  readonly dialect: Dialect;
  /** Undefined for a column that no condition may name. */
  column(name: string): SqlColumn | undefined;
  /** Keeps the server from looking devices up by their tags. */
  readonly testsDevices?: boolean;
}

interface Condition {
  readonly sql: string;
  /** Otherwise it lets extra rows through. */
  readonly exact: boolean;
}

/** From here on, doubles no longer tell integers apart. */
const EXACT_LIMIT = 2n ** 53n;

/**
 * The server looks up each combination of the listed values of tags, and two long lists exhaust its memory. Beyond this
 * many, a conjunct is spelled so that the server tests each device instead.
 */
const MAX_LOOK_UPS = 10_000;

export function support(filter: ColumnFilter, scope: Scope): FilterSupport {
  if (filter.kind === 'constant') return 'exact';
  const condition = conjunct(filter, scope);
  if (condition === undefined) return 'unsupported';
  return condition.exact ? 'exact' : 'inexact';
}

/** True if the conjuncts can match no row, which IoTDB's SQL cannot say. */
export function isImpossible(filters: readonly ColumnFilter[]): boolean {
  return filters.some((filter) => filter.kind === 'constant' && !filter.value);
}

/** A WHERE clause with a blank in front, or nothing. What `support` calls unsupported is left out. */
export function whereClause(filters: readonly ColumnFilter[], scope: Scope): string {
  let lookUps = 1;
  const conditions = filters.flatMap((filter) => {
    const onTags = columnsOf(filter).every((name) => scope.column(name)?.category === 'tag');
    const more = onTags ? lookUps * choicesOf(filter) : lookUps;
    if (more <= MAX_LOOK_UPS) lookUps = more;
    return conjunct(filter, { ...scope, testsDevices: more > MAX_LOOK_UPS })?.sql ?? [];
  });
  return conditions.length === 0 ? '' : ` WHERE ${conditions.join(' AND ')}`;
}

/** In how many ways a filter chooses values. */
function choicesOf(filter: ColumnFilter): number {
  if (filter.kind === 'in' && !filter.negated) return filter.values.length;
  if (!('operands' in filter)) return 1;
  return filter.operands.map(choicesOf).reduce((all, own) => (filter.kind === 'or' ? all + own : all * own));
}

function conjunct(filter: ColumnFilter, scope: Scope): Condition | undefined {
  // A condition on time alone becomes a range of the scan, and is never compared as doubles.
  const onlyTime = columnsOf(filter).every((name) => scope.column(name)?.category === 'time');
  return leafCount(filter) > MAX_OPERANDS ? undefined : translate(filter, scope, onlyTime);
}

function leafCount(filter: ColumnFilter): number {
  return 'operands' in filter ? filter.operands.reduce((sum, operand) => sum + leafCount(operand), 0) : 1;
}

function translate(filter: ColumnFilter, scope: Scope, onlyTime: boolean): Condition | undefined {
  if (filter.kind === 'constant') return undefined;
  if ('operands' in filter) {
    const operands = filter.operands.map((operand) => translate(operand, scope, onlyTime));
    return join(filter.kind, filter.kind === 'or' ? [...operands, ...keptOutOfScan(filter, scope)] : operands);
  }
  const column = scope.column(filter.operand.name);
  if (column === undefined) return undefined;
  const chooses = filter.kind === 'in' ? !filter.negated : filter.kind === 'compare' && filter.op === '=';
  const hidden = scope.testsDevices && chooses && column.category === 'tag';
  const values = filter.kind === 'in' ? filter.values : filter.kind === 'compare' ? [filter.value] : [];
  const exact = onlyTime || !values.some(isBeyondDoubles);
  const leaf = exact ? filter : widen(filter);
  const sql = leaf && leafSql(leaf, hidden ? asExpression(column) : column, scope.dialect);
  return sql === undefined ? undefined : { sql, exact };
}

function asExpression(tag: SqlColumn): SqlColumn {
  return { ...tag, category: 'field', sql: `CAST(${tag.sql} AS TEXT)` };
}

/**
 * The tree model takes `time < 5 OR v = 1` for a condition on the series v, and loses the rows that lack it. This gives
 * a further operand, never true, that its scans cannot evaluate.
 */
function keptOutOfScan(filter: ColumnFilter, scope: Scope): Condition[] {
  const columns = columnsOf(filter).flatMap((name) => scope.column(name) ?? []);
  const series = columns.find(({ category }) => category !== 'time');
  if (scope.dialect !== 'tree' || !series || !columns.some(({ category }) => category === 'time')) return [];
  return [{ sql: `(${series.sql} IS NULL AND ${series.sql} IS NOT NULL)`, exact: true }];
}

function join(kind: 'and' | 'or', operands: readonly (Condition | undefined)[]): Condition | undefined {
  const known = operands.filter((operand) => operand !== undefined);
  if (known.length === 0 || (kind === 'or' && known.length < operands.length)) return undefined;
  return {
    sql: `(${known.map(({ sql }) => sql).join(kind === 'and' ? ' AND ' : ' OR ')})`,
    exact: operands.every((operand) => operand?.exact),
  };
}

function isBeyondDoubles(value: Value): boolean {
  return typeof value === 'bigint' && (value >= EXACT_LIMIT || value <= -EXACT_LIMIT);
}

/** A condition that loses no row even where its integers are compared as doubles. */
function widen(filter: Leaf): Leaf | undefined {
  if (filter.kind !== 'compare') return filter.negated ? undefined : filter;
  if (filter.op === '<>') return undefined;
  return { ...filter, op: filter.op === '<' ? '<=' : filter.op === '>' ? '>=' : filter.op };
}
