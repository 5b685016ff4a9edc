/** Serves the UPDATE that the dialect makes of ON CONFLICT DO UPDATE (see `server/dialect/upsert.ts`). */
import { sliceBatch } from '../../../columnar/index.ts';
import { readExpression } from '../fragment/expression.ts';
import type { Tokens } from '../fragment/tokens.ts';
import { affectedTwice, type Conflicts } from '../write/conflicts.ts';
import type { RowStash, WholeRows } from '../write/row-stash.ts';

/** The second argument of the condition `tsgate.in_conflict(ctid, '…')`, as JSON. */
export interface ConflictRequest {
  /** Whether the scan shows the stored rows, or the rows that the INSERT proposed for them, which SQL calls `excluded`. */
  readonly rows: 'stored' | 'proposed';
  /** True if the updated rows count towards the command tag, because the upsert is not inside a WITH clause. */
  readonly counted?: boolean;
  /**
   * True if the upsert only copies proposed values (`SET v = excluded.v`). Its UPDATE is then written as `SET v = v`,
   * which postgres_fdw can ship whole, and the endpoint takes the values from the proposed rows.
   */
  readonly copies?: boolean;
}

/** Separates the call of `tsgate.in_conflict`, if there is one, from a statement's other conditions. */
export function conflictRequestIn(conditions: readonly Tokens[]): { request?: ConflictRequest; others: Tokens[] } {
  let request: ConflictRequest | undefined;
  const others = conditions.filter((tokens) => {
    const call = readExpression(tokens);
    const note = call.kind === 'call' && call.name === 'in_conflict' ? call.operands[1] : undefined;
    if (note?.kind !== 'literal' || typeof note.text !== 'string') return true;
    request = JSON.parse(note.text);
    return false;
  });
  return { request, others };
}

/**
 * Yields an upsert's conflicting stored rows beside the rows proposed for them. `first` is the first stored row's
 * number in the `RowStash`.
 */
export async function* conflictRows(
  conflicts: Conflicts | undefined,
  stash: RowStash,
): AsyncGenerator<{ readonly first: number; readonly stored: WholeRows; readonly proposed: WholeRows }> {
  if (conflicts?.repeats) throw affectedTwice();
  for (const { first, length, proposed, proposedColumns } of conflicts?.blocks ?? []) {
    const all = await stash.load(proposed);
    for (let done = 0; done < length; ) {
      const stored = (await stash.get(first + done, length - done)) as WholeRows;
      const batch = sliceBatch(all, done, done + stored.batch.length);
      yield { first: first + done, stored, proposed: { columns: proposedColumns, batch } };
      done += batch.length;
    }
  }
}
