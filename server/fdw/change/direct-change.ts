/** Runs an UPDATE or DELETE that postgres_fdw has shipped whole, and TRUNCATE, a batch of rows at a time. */
import {
  type Aggregate,
  asBuffer,
  type Batch,
  bytesOf,
  type Column,
  type ColumnFilter,
  columnsOf,
  isColumnFilter,
  keepRows,
  reference,
  timeColumn,
  type Vector,
  valueAt,
} from '../../../columnar/index.ts';
import type { Context, Table } from '../../../connectors/contract/index.ts';
import { readExpression } from '../fragment/expression.ts';
import { namesIn, render, type Tokens } from '../fragment/tokens.ts';
import type { MappedColumn, MappedTable } from '../mapping/mapped-table.ts';
import { readConditions } from '../plan/conditions.ts';
import { describeScan } from '../plan/describe.ts';
import type { RunContext } from '../plan/planned.ts';
import { keepsNothing, runPlan } from '../plan/read-rows.ts';
import { timeBounds } from '../write/key-lookup.ts';
import { type KeySet, not } from '../write/key-set.ts';
import type { WholeRows } from '../write/row-stash.ts';
import { namesOf } from '../write/steps.ts';
import { buildColumn, columnOf } from '../write/writable-table.ts';
import { matchingRows } from './addressed-scan.ts';
import type { ChangeStatement } from './change-statement.ts';
import type { RowChanger } from './row-changer.ts';

const [FIRST_TIME, LAST_TIME] = [-(2n ** 63n), 2n ** 63n - 1n];

export interface DirectChange {
  /** The table as the source stores it, without the transaction's uncommitted changes. */
  readonly stored: Table;
  /** The table with the transaction's changes that the statement sees. */
  readonly seen: MappedTable;
  readonly changer: RowChanger;
  /**
   * The keys of rows that other WITH queries of the same statement have written. This UPDATE or DELETE must not change
   * them.
   */
  readonly unseen: KeySet | undefined;
  readonly pushdown: boolean;
  readonly run: RunContext;
  readonly context: Context;
}

/** Changed rows as RETURNING shows them. A batch of a statement without RETURNING may have no vectors. */
type Changed = AsyncGenerator<WholeRows>;

export async function* updateRows({ assignments = [], conditions }: ChangeStatement, change: DirectChange): Changed {
  const { seen, changer, run, context } = change;
  const columns = assignments.map(({ column }) => columnOf(seen, column));
  const constants = assignments.map(({ value }) => readExpression(value));
  const computed = assignments.filter((_, i) => constants[i].kind !== 'literal');
  const inputs = seen.columnsNamed(computed.flatMap(({ value }) => namesIn(value)));
  const list = computed.map(({ value }) => render(value)).join(', ');
  for await (const old of withoutUnseen(matchingRows(seen, conditions, change.pushdown, run), change)) {
    const { length } = old.batch;
    const results =
      computed.length === 0
        ? undefined
        : await run.evaluator.overBatch(
            (rows) => `SELECT ${list} FROM ${rows} AS batch`,
            inputs,
            changer.shown(inputs, old),
            run.signal,
          );
    const values = columns.map((column, i): [MappedColumn, Vector] => {
      const constant = constants[i];
      if (constant.kind === 'literal') return [column, repeated(column, constant.text ?? null, length)];
      const texts = (results as Batch).vectors[computed.indexOf(assignments[i])];
      return [column, buildColumn(column, length, (row) => cellOf(texts, row)).finish()];
    });
    yield changer.update(old, new Map(values), context);
  }
}

function cellOf(texts: Vector, row: number): Buffer | null {
  const value = valueAt(texts, 'bytes', row);
  return value === null ? null : asBuffer(bytesOf(value));
}

function repeated(column: MappedColumn, text: string | null, length: number): Vector {
  const cell = text === null ? null : Buffer.from(text);
  return buildColumn(column, length, () => cell).finish();
}

export async function* deleteRows({ conditions, returning }: ChangeStatement, change: DirectChange): Changed {
  const { seen, changer, run, context } = change;
  const time = timeColumn(seen.table.schema) as Column;
  const filters = storableFilters(conditions, change);
  const shown = seen.columnsNamed(returning ?? []).flatMap(({ source }) => source?.name ?? []);
  if (filters === undefined || !changer.target.canDeleteWhere([...filters, ...timeBounds(time, 0n, 0n)])) {
    const needed = [...namesOf(changer.key), ...shown];
    for await (const rows of withoutUnseen(matchingRows(seen, conditions, change.pushdown, run, needed), change)) {
      await changer.delete(changer.keysOf(rows), context);
      yield rows;
    }
    return;
  }

  let [first, last] = [LAST_TIME, FIRST_TIME];
  const widen = (times: Vector, length: number): void => {
    for (let row = 0; row < length; row++) {
      const value = valueAt(times, time.type, row) as bigint | null;
      if (value !== null && value < first) first = value;
      if (value !== null && value > last) last = value;
    }
  };
  const aggregates: Aggregate[] = [
    { fn: 'count', args: [] },
    { fn: 'min', args: [reference(time)] },
    { fn: 'max', args: [reference(time)] },
  ];
  const summary = returning === undefined ? seen.table.aggregate({ filters, groups: [], aggregates }) : undefined;
  if (summary === undefined) {
    for await (const rows of matchingRows(seen, conditions, true, run, [time.name, ...shown])) {
      widen(rows.batch.vectors[namesOf(rows.columns).indexOf(time.name)], rows.batch.length);
      yield rows;
    }
  } else {
    for await (const { length, vectors } of runPlan(seen, summary, describeScan({ columns: [], filters }), run)) {
      for (const times of vectors.slice(1)) widen(times, length);
      let count = 0;
      for (let row = 0; row < length; row++) count += Number(valueAt(vectors[0], 'int64', row));
      yield { columns: [], batch: { length: count, vectors: [] } };
    }
  }
  if (first <= last) await changer.deleteWhere([...filters, ...timeBounds(time, first, last)], first, last);
}

export async function truncate(change: DirectChange): Promise<void> {
  const { seen, changer, run, context } = change;
  if (changer.target.canDeleteWhere([])) return changer.deleteWhere([], FIRST_TIME, LAST_TIME);
  for await (const rows of matchingRows(seen, [], true, run, namesOf(changer.key))) {
    await changer.delete(changer.keysOf(rows), context);
  }
}

/**
 * Returns the conditions as filters for a deletion by condition. The result is undefined unless they read only the time
 * and the tags, and the source applies them exactly.
 */
function storableFilters(
  conditions: readonly Tokens[],
  { stored, seen, unseen, pushdown }: DirectChange,
): ColumnFilter[] | undefined {
  const { filters, residual } = readConditions(conditions, seen);
  if (!pushdown || unseen !== undefined || residual.length > 0 || keepsNothing(filters)) return undefined;
  const allowed = namesOf(stored.schema.columns.filter(({ category }) => category === 'time' || category === 'tag'));
  const storable = filters.every(
    (filter) => columnsOf(filter).every((name) => allowed.includes(name)) && stored.classify(filter) === 'exact',
  );
  return storable && filters.every(isColumnFilter) ? [...filters] : undefined;
}

async function* withoutUnseen(all: AsyncIterable<WholeRows>, { unseen, changer }: DirectChange): Changed {
  for await (const rows of all) {
    yield unseen === undefined ? rows : { ...rows, batch: keepRows(rows.batch, not(unseen.has(changer.keysOf(rows)))) };
  }
}
