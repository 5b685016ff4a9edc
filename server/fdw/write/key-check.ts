/** Applies a primary key or ON CONFLICT to the rows of an INSERT. */
import { rowsOfMask, SqlError, SqlState, takeRows } from '../../../columnar/index.ts';
import type { Context } from '../../../connectors/contract/index.ts';
import type { ConflictTarget } from '../../session/index.ts';
import { fragmentName } from '../descriptors.ts';
import type { Conflicts } from './conflicts.ts';
import { clientName } from './constraints.ts';
import { duplicateKeyIn } from './key-lookup.ts';
import type { AcceptedRows, WritableTable } from './writable-table.ts';

/** Returns the rows that may be inserted. A row whose key is taken is left out if `skips` is set, and otherwise an error. */
export async function withFreeKeys(
  table: WritableTable,
  accepted: AcceptedRows,
  conflicts: Conflicts,
  skips: boolean,
  context: Context,
): Promise<AcceptedRows> {
  const { target, given, checked, kept } = accepted;
  // The write target may have dropped rows whose fields are all NULL. Their keys can still conflict, so in that case
  // the check runs on the rows as the client gave them.
  const proposed =
    kept === undefined
      ? { columns: target.columns, batch: { length: checked.length, vectors: checked.vectors.slice(0, -1) } }
      : { columns: table.written, batch: given };
  const free = await conflicts.free(target, proposed, context);
  if (!free.includes(0)) return accepted;
  if (!skips) throw duplicateKeyIn(table.mapped, proposed, free.indexOf(0));
  const rows = rowsOfMask(free);
  const checkedRows = kept === undefined ? rows : rowsOfMask(Uint8Array.from(kept, (row) => free[row]));
  return { target, given: takeRows(given, rows), checked: takeRows(checked, checkedRows) };
}

/** Refuses a conflict target that is not the table's key. Without a primary key, the key is the device and the time. */
export function checkConflictTarget(
  { mapped, target }: WritableTable,
  { constraint, columns = [] }: ConflictTarget,
): void {
  const { descriptor } = mapped;
  if (constraint !== undefined) {
    if (constraint === descriptor.key?.name) return;
    throw new SqlError(
      SqlState.undefinedObject,
      `constraint "${constraint}" for table "${descriptor.name}" does not exist`,
    );
  }
  const declared = mapped.columnsNamed(descriptor.columns.map(([name]) => name));
  const key = declared.filter(({ name, source }) => target.key.includes(source?.name ?? name)).map(({ name }) => name);
  const named = new Set(columns.map((column) => fragmentName(descriptor, column)));
  if (named.size === key.length && key.every((name) => named.has(name))) return;
  throw new SqlError(
    SqlState.invalidColumnReference,
    'there is no unique or exclusion constraint matching the ON CONFLICT specification',
    {
      hint: `The key of table "${descriptor.name}" is (${key.map((name) => clientName(descriptor, name)).join(', ')}).`,
    },
  );
}
