/** Plans a fragment that selects bare columns of one table, with any conditions and an optional ORDER BY and LIMIT. */
import {
  type Batch,
  columnsOf,
  keyOf,
  type LimitClause,
  reference,
  type SortKey,
  takeRows,
  timeColumn,
  type Vector,
} from '../../../columnar/index.ts';
import { readExpression } from '../fragment/expression.ts';
import type { Select } from '../fragment/select.ts';
import { is, namesIn, render, type Tokens } from '../fragment/tokens.ts';
import { isTimestamp } from '../mapping/column-types.ts';
import type { MappedColumn, MappedTable } from '../mapping/mapped-table.ts';
import { type Conditions, computedOf, readConditions } from './conditions.ts';
import { estimateRows, PROHIBITIVE, reducedCost, scanCost } from './costs.ts';
import type { Planned, RunContext } from './planned.ts';
import { applyLimit, layoutOf, readRows } from './read-rows.ts';
import { columnOf } from './source-column.ts';

/** The most rows that a top-N keeps in memory. For more rows, PostgreSQL's sort is faster. */
export const MAX_TOP_ROWS = 100_000;
const ASSUMED_LIMIT = 100;
const NULLS: Vector = { kind: 'constant', value: null };

/** Stands for the NULL that postgres_fdw selects when it needs no column. */
const PLACEHOLDER: MappedColumn = {
  name: 'null',
  from: 'text',
  to: 'text',
  declared: 'text',
  precision: 'us',
  source: undefined,
};

export function planScan(select: Select, mapped: MappedTable, pushdown: boolean): Planned | undefined {
  const columns = select.targets.map((target) => targetColumn(target, mapped));
  if (!columns.every((column) => column !== undefined) || select.groupBy.length + select.having.length > 0)
    return undefined;
  const limitClause = readLimit(select, mapped);
  if (limitClause === 'unsupported' || (limitClause !== undefined && !pushdown)) return undefined;
  const conditions = pushdown
    ? readConditions(select.conditions, mapped)
    : { filters: [], guesses: [], residual: select.conditions };
  return {
    cost() {
      const estimate = estimateRows(mapped.table, conditions);
      if (limitClause === undefined) return scanCost(estimate);
      if (mapped.table.consuming && limitClause.order.length > 0) return PROHIBITIVE;
      return reducedCost(estimate, Math.min(estimate.kept, limitClause.limit), false);
    },
    run: (context) => ({ columns, batches: scanColumns(mapped, columns, conditions, limitClause, context) }),
  };
}

export function targetColumn(target: Tokens, mapped: MappedTable): MappedColumn | undefined {
  const [token] = target;
  if (target.length > 1) return undefined;
  if (token.kind !== 'name') return is(token, 'NULL') ? PLACEHOLDER : undefined;
  return mapped.column(token.text);
}

function readCount(tokens: Tokens, absent: number, assumed: number): number | undefined {
  if (tokens.length === 0) return absent;
  const expression = readExpression(tokens);
  if (expression.kind !== 'literal') return undefined;
  if (expression.text === undefined) return assumed;
  if (expression.text === null) return absent;
  return /^\d+$/.test(expression.text) ? Math.min(Number(expression.text), 2 ** 50) : undefined;
}

function readLimit(
  { orderBy, limit: limitTokens, offset: offsetTokens }: Select,
  mapped: MappedTable,
): LimitClause | 'unsupported' | undefined {
  if (orderBy.length + limitTokens.length + offsetTokens.length === 0) return undefined;
  const limit = readCount(limitTokens, 2 ** 50, ASSUMED_LIMIT);
  const offset = readCount(offsetTokens, 0, 0);
  const order = orderBy.map((key, i) => sortKey(key, mapped, i === orderBy.length - 1));
  if (limit === undefined || offset === undefined || !order.every((key) => key !== undefined)) return 'unsupported';
  return order.length > 0 && offset + limit > MAX_TOP_ROWS ? 'unsupported' : { order, offset, limit };
}

/**
 * Parses a sort key of the form `expression ASC|DESC NULLS FIRST|LAST`. It returns undefined if the key cannot be
 * pushed.
 */
function sortKey(tokens: Tokens, mapped: MappedTable, isLast: boolean): SortKey | undefined {
  const key = readExpression(tokens.slice(0, -3));
  const descending = is(tokens.at(-3), 'DESC');
  if (!descending && !is(tokens.at(-3), 'ASC')) return undefined;
  const column = columnOf(key, mapped);
  if (column === undefined) {
    const computed = computedOf(key, mapped);
    return computed && { expression: computed.expression, descending, nullsFirst: is(tokens.at(-1), 'FIRST') };
  }
  if (column.from === 'json') return undefined;
  // The source would order rows by nanoseconds where PostgreSQL sees equal microseconds and goes on to the next sort
  // key.
  if (!isLast && isTimestamp(column.to) && column.precision === 'ns') return undefined;
  const isTime = column.source === timeColumn(mapped.table.schema);
  return {
    expression: reference(column.source),
    descending,
    nullsFirst: isTime ? descending : is(tokens.at(-1), 'FIRST'),
  };
}

/** Yields batches of exactly the given columns, with all conditions and the limit applied. */
export async function* scanColumns(
  mapped: MappedTable,
  columns: readonly MappedColumn[],
  { filters, residual }: Conditions,
  limitClause: LimitClause | undefined,
  context: RunContext,
): AsyncGenerator<Batch> {
  const tested = mapped.columnsNamed(residual.flatMap(namesIn));
  const needed = [...columns, ...tested].flatMap(({ source }) => source?.name ?? []);
  const names = [
    ...new Set([...needed, ...(limitClause?.order ?? []).flatMap(({ expression }) => columnsOf(expression))]),
  ];
  let batches = readRows(mapped, names, filters, residual.length > 0 ? undefined : limitClause, context);
  if (residual.length > 0) {
    batches = evaluate(batches, residual, tested, picker(tested, names), context);
    if (limitClause !== undefined) batches = applyLimit(batches, layoutOf(mapped.table, names), limitClause);
  }
  const pick = picker(columns, names);
  for await (const batch of batches) yield pick(batch);
}

function picker(columns: readonly MappedColumn[], names: readonly string[]): (batch: Batch) => Batch {
  const positions = new Map(names.map((name, i) => [name, i]));
  const picked = columns.map(({ source }) => (source === undefined ? undefined : positions.get(source.name)));
  return ({ length, vectors }) => ({ length, vectors: picked.map((i) => (i === undefined ? NULLS : vectors[i])) });
}

async function* evaluate(
  batches: AsyncIterable<Batch>,
  residual: readonly Tokens[],
  columns: readonly MappedColumn[],
  pick: (batch: Batch) => Batch,
  { evaluator, signal }: RunContext,
): AsyncGenerator<Batch> {
  const condition = residual.map((tokens) => render(tokens)).join(' AND ');
  let last: { readonly keys: readonly unknown[]; readonly passes: boolean } | undefined;
  for await (const batch of batches) {
    const input = pick(batch);
    if (input.vectors.every((vector) => vector.kind === 'constant')) {
      // A condition on tags has the same result for all of a device's batches, so the last result is reused until the
      // tags change.
      const keys = input.vectors.map(({ value }) => keyOf(value));
      if (last === undefined || last.keys.some((key, i) => !Object.is(key, keys[i]))) {
        last = {
          keys,
          passes: (await evaluator.matching(condition, columns, { ...input, length: 1 }, signal)).length > 0,
        };
      }
      if (last.passes) yield batch;
    } else {
      const rows = await evaluator.matching(condition, columns, input, signal);
      if (rows.length > 0) yield takeRows(batch, rows);
    }
  }
}
