/**
 * Deletes rows in TDengine. Every DELETE that is sent has at most a time range as its condition. The gateway picks the child
 * tables itself, so that no difference in TDengine's comparisons can remove a row that the statement did not match.
 */
import { batchOf, type ColumnFilter, compileFilter, reference, rowsOf, SqlState } from '../../../columnar/index.ts';
import type { ConditionalDeletion, Context, RowDeletion } from '../../contract/index.ts';
import type { Range } from '../../remote/ranges.ts';
import { findChildren } from '../catalog/children.ts';
import { SourceError } from '../client/errors.ts';
import { conjuncts, isTimeBound, whereOf } from '../sql/where.ts';
import { TBNAME } from '../stored-table.ts';
import type { StoredChangeTarget } from './change-target.ts';
import { tableOf } from './statements.ts';
import type { StoredTarget } from './target.ts';

/** Up to this many rows of a table are deleted one by one. Each DELETE leaves a tombstone, which slows later queries. */
const MAX_SINGLE_DELETES = 16;
/** The most keys that are held in memory before their rows are deleted. */
const KEYS_AT_ONCE = 500_000;

export async function deleteWhere({ target, filters }: ConditionalDeletion, context: Context): Promise<void> {
  const { writer } = target as StoredChangeTarget;
  const { client, storedTable } = writer;
  const all = filters.flatMap(conjuncts);
  const bounds = all.filter((filter) => isTimeBound(filter, storedTable));
  const onTags = all.filter((filter) => !isTimeBound(filter, storedTable));
  if (onTags.length === 0) return deleteFrom(writer, undefined, bounds, context);
  const candidates = [...(await findChildren(client, storedTable, onTags, context))];
  const layout = [TBNAME, ...storedTable.tags].map(({ name, source }) => ({ name, type: source.type }));
  const rows = candidates.map(([name, tags]) => [name, ...tags]);
  const matches = compileFilter(
    { kind: 'and', operands: onTags },
    layout,
  )(
    batchOf(
      layout.map(({ type }) => type),
      rows,
    ),
  );
  for (const [i, [child]] of candidates.entries()) if (matches[i]) await deleteFrom(writer, child, bounds, context);
}

export async function deleteRows(deletion: RowDeletion, context: Context): Promise<void> {
  const { writer } = deletion.target as StoredChangeTarget;
  const isSuper = writer.storedTable.tags.length > 0;
  const timesByChild = new Map<string | undefined, Set<bigint>>();
  let held = 0;
  const flush = async (): Promise<void> => {
    for (const [child, times] of timesByChild) {
      for (const range of await rangesOf(writer, child, times, context)) {
        await deleteFrom(writer, child, within(writer, range), context);
      }
    }
    timesByChild.clear();
    held = 0;
  };
  for await (const keys of deletion.batches()) {
    for (const key of rowsOf(isSuper ? ['text', 'timestamp'] : ['timestamp'], keys)) {
      const child = isSuper ? String(key[0]) : undefined;
      timesByChild.set(child, (timesByChild.get(child) ?? new Set<bigint>()).add(key.at(-1) as bigint));
    }
    held += keys.length;
    if (held >= KEYS_AT_ONCE) await flush();
  }
  await flush();
}

/**
 * Covers the given times by ranges that hold no other stored row. If a table has the times 1, 2, 5, 6 and 9, then the
 * times 1, 2, 5 and 9 give the ranges 1 to 5 and 9 to 9.
 */
async function rangesOf(
  writer: StoredTarget,
  child: string | undefined,
  times: ReadonlySet<bigint>,
  context: Context,
): Promise<Range[]> {
  if (times.size <= MAX_SINGLE_DELETES) return [...times].map((time) => [time, time]);
  const { client, storedTable } = writer;
  const sorted = BigInt64Array.from(times).sort();
  const { clause } = whereOf(within(writer, [sorted[0], sorted[sorted.length - 1]]), storedTable);
  const time = storedTable.time.sql;
  const sql = `SELECT ${time} FROM ${tableOf(storedTable, child)}${clause} ORDER BY ${time}`;
  const ranges: [bigint, bigint][] = [];
  let continues = false;
  for await (const block of client.query(sql, `delete from ${storedTable.label}`, context)) {
    for (const [stored] of rowsOf(['timestamp'], block) as [bigint][]) {
      const isDeleted = times.has(stored);
      if (isDeleted && continues) ranges[ranges.length - 1][1] = stored;
      else if (isDeleted) ranges.push([stored, stored]);
      continues = isDeleted;
    }
  }
  return ranges;
}

function within({ storedTable }: StoredTarget, [first, last]: Range): ColumnFilter[] {
  const operand = reference({ name: storedTable.time.name, type: 'timestamp' });
  return [
    { kind: 'compare', operand, op: '>=', value: first },
    { kind: 'compare', operand, op: '<=', value: last },
  ];
}

/** Deletes a time range from one child table, or from the whole table if `child` is undefined. */
async function deleteFrom(
  { client, storedTable }: StoredTarget,
  child: string | undefined,
  bounds: readonly ColumnFilter[],
  context: Context,
): Promise<void> {
  const { clause } = whereOf(bounds, storedTable);
  if (clause === undefined) return;
  try {
    await client.execute(
      `DELETE FROM ${tableOf(storedTable, child)}${clause}`,
      `delete from ${storedTable.label}`,
      context,
    );
  } catch (error) {
    // A child table that has been dropped meanwhile has no rows left to delete.
    if (child === undefined || !(error instanceof SourceError) || error.code !== SqlState.undefinedTable) throw error;
  }
}
