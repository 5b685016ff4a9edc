/** Runs the scans that select `ctid`, by which PostgreSQL finds the rows that it then updates or deletes one by one. */
import { type Batch, SqlError, SqlState, takeRows } from '../../../columnar/index.ts';
import type { ClientStatement } from '../../session/index.ts';
import { ctidRefused, type Select } from '../fragment/select.ts';
import { namesIn, render, type Tokens } from '../fragment/tokens.ts';
import type { MappedColumn, MappedTable } from '../mapping/mapped-table.ts';
import type { Result } from '../output/rows.ts';
import { readConditions } from '../plan/conditions.ts';
import { estimateRows, PROHIBITIVE, scanCost } from '../plan/costs.ts';
import type { Cost, RunContext } from '../plan/planned.ts';
import { scanColumns } from '../plan/scan-plan.ts';
import type { ChangeLog } from '../write/change-log.ts';
import { pick } from '../write/plan-steps.ts';
import { CTID, ctidsFrom, type WholeRows } from '../write/row-stash.ts';
import { namesOf } from '../write/steps.ts';
import { conflictRequestIn, conflictRows } from './conflict-rows.ts';
import { unchangeable } from './row-changer.ts';

/**
 * The cost estimate for a scan of an upsert's conflicting rows. The row count is high enough to make PostgreSQL choose
 * a hash join.
 */
const CONFLICT_COST: Cost = { rows: 1000, startup: 1, total: 10 };

export function usesCtid({ tokens }: Select, mapped: MappedTable): boolean {
  return namesIn(tokens).includes('ctid') && mapped.column('ctid') === undefined;
}

/**
 * True if the fragment selects only bare columns, has no ORDER BY, GROUP BY or LIMIT, and none of the given conditions
 * mentions `ctid`.
 */
function isPlain({ targets, orderBy, groupBy, limit }: Select, conditions: readonly Tokens[]): boolean {
  const bare = targets.every(([token, ...rest]) => token.kind === 'name' && rest.length === 0);
  return bare && orderBy.length + groupBy.length + limit.length === 0 && !conditions.flatMap(namesIn).includes('ctid');
}

export function addressedCost(select: Select, mapped: MappedTable): Cost {
  const { request, others } = conflictRequestIn(select.conditions);
  if (!isPlain(select, others)) return PROHIBITIVE;
  return request ? CONFLICT_COST : scanCost(estimateRows(mapped.table, readConditions(others, mapped)));
}

/** Yields the rows that pass the conditions, with the named columns of the source or else with all. */
export async function* matchingRows(
  mapped: MappedTable,
  conditions: readonly Tokens[],
  pushdown: boolean,
  context: RunContext,
  names?: readonly string[],
): AsyncGenerator<WholeRows> {
  const { schema } = mapped.table;
  const columns = schema.columns.filter(({ name }) => names?.includes(name) ?? true);
  const read = columns.map((source): MappedColumn => ({ ...CTID, name: source.name, source }));
  const parsed = pushdown ? readConditions(conditions, mapped) : { filters: [], guesses: [], residual: conditions };
  for await (const batch of scanColumns(mapped, read, parsed, undefined, context)) yield { columns, batch };
}

export function runAddressed(
  select: Select,
  mapped: MappedTable,
  log: ChangeLog,
  statement: ClientStatement | undefined,
  context: RunContext,
): Result {
  const { request, others } = conflictRequestIn(select.conditions);
  // The endpoint makes up `ctid` values, and they are valid only within one statement. So it serves them only to an
  // UPDATE, DELETE or upsert, and refuses a client that selects `ctid` itself.
  const forChange = request !== undefined || (select.locks && !statement?.text.namesCtid());
  if (!isPlain(select, others) || !forChange) throw ctidRefused();
  if (mapped.table.consuming) throw unchangeable(mapped);
  if (request?.counted) statement?.countAsUpsert();
  const stash = log.stashOf(statement);
  if (request?.copies) {
    throw new SqlError(SqlState.featureNotSupported, 'the table has changed since this upsert was prepared', {
      hint: 'Prepare the statement again.',
    });
  }
  const columns = select.targets.map((target) => mapped.column(namesIn(target)[0]) ?? CTID);
  const show = (shown: readonly MappedColumn[], { columns: all, batch }: WholeRows, first: number): Batch => {
    const { length, vectors } = pick(
      batch,
      namesOf(all),
      shown.map(({ name, source }) => source?.name ?? name),
    );
    return { length, vectors: vectors.map((vector, i) => (shown[i] === CTID ? ctidsFrom(first, length) : vector)) };
  };

  async function* scanned(): AsyncGenerator<Batch> {
    for await (const rows of matchingRows(mapped, others, statement?.settings.pushdown ?? true, context)) {
      yield show(columns, rows, await stash.add(rows));
    }
  }
  async function* inConflict(side: 'stored' | 'proposed'): AsyncGenerator<Batch> {
    const tested = mapped.columnsNamed(others.flatMap(namesIn));
    const condition = others.map((tokens) => render(tokens)).join(' AND ');
    for await (const { first, [side]: rows } of conflictRows(
      log.conflictsOf(statement).get(select.table ?? ''),
      stash,
    )) {
      const batch = show(columns, rows, first);
      if (others.length === 0) yield batch;
      else
        yield takeRows(
          batch,
          await context.evaluator.matching(condition, tested, show(tested, rows, first), context.signal),
        );
    }
  }
  return { columns, batches: request ? inConflict(request.rows) : scanned() };
}
