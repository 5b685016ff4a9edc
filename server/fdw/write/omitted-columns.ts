/**
 * Tells a column that an INSERT leaves out from one that it sets to NULL. postgres_fdw sends NULL for both, but a source
 * may keep the stored value of the first and erase the second.
 */
import { type Batch, type Column, isNullAt, type Vector } from '../../../columnar/index.ts';
import type { StatementIdentity } from '../../../connectors/contract/index.ts';
import { fragmentName, type TableDescriptor } from '../descriptors.ts';

/**
 * Returns the source columns that the statement does not name and that are NULL in every row of `given`. A column that a
 * default or a trigger has filled is therefore never omitted. `names` are the batch's columns as fragments name them, and
 * `columns` the same columns in the source.
 */
export async function omittedColumns(
  descriptor: TableDescriptor,
  names: readonly string[],
  columns: readonly Column[],
  given: Batch,
  statement: StatementIdentity | undefined,
): Promise<string[]> {
  const empty = names.flatMap((_, i) => (isAllNull(given.vectors[i], given.length) ? [i] : []));
  // The statement's text is parsed for its column list only if some column is NULL in every row, since no other column
  // can have been omitted.
  const named = empty.length === 0 ? undefined : await namedColumns(descriptor, statement);
  return named === undefined ? [] : empty.filter((i) => !named.has(names[i])).map((i) => columns[i].name);
}

function isAllNull(vector: Vector, length: number): boolean {
  for (let row = 0; row < length; row++) if (!isNullAt(vector, row)) return false;
  return true;
}

/**
 * Returns the columns that the client's INSERT lists for this table. Returns undefined if the INSERT has no column
 * list, or if the statement's text does not name the table.
 */
async function namedColumns(
  descriptor: TableDescriptor,
  statement: StatementIdentity | undefined,
): Promise<Set<string> | undefined> {
  const targets = ((await statement?.insertTargets()) ?? []).filter(({ table }) => table === descriptor.name);
  if (targets.length === 0 || targets.some(({ columns }) => columns === undefined)) return undefined;
  const named = targets.flatMap(({ columns = [] }) => columns);
  return new Set(named.map((column) => fragmentName(descriptor, column)));
}
