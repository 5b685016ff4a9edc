/**
 * Finds out whether a transaction has committed, when PostgreSQL's next reply is an error. The error may mean that the
 * commit failed, or it may come from a later step of a procedure that has committed.
 */
import type { CommitCheck } from '../session/index.ts';
import type { Evaluator } from './evaluator/evaluator.ts';

/** A backend's transaction id has 32 bits. The snapshot's upper bound supplies the epoch that `pg_xact_status` needs. */
const TRANSACTION_ID = `SELECT next + ((backend_xid::text::bigint - next + 2147483648) & 4294967295) - 2147483648
  FROM pg_stat_get_activity($1), CAST(pg_snapshot_xmax(pg_current_snapshot())::text AS bigint) AS next`;

/**
 * Call this while the backend waits for the endpoint's COMMIT, and the returned function after the error. A transaction that
 * changed nothing in PostgreSQL has no id to ask about. It counts as committed if it has stored rows in a source, since
 * nothing can undo those.
 */
export async function commitCheck(
  evaluator: Evaluator,
  backendPid: number | undefined,
  signal: AbortSignal,
): Promise<CommitCheck> {
  const id = (await evaluator.query(TRANSACTION_ID, [backendPid ?? 0], signal))[0]?.[0] ?? null;
  return async (changedSource) => {
    if (id === null) return changedSource;
    const [[status]] = await evaluator.query('SELECT pg_xact_status($1)', [id], AbortSignal.timeout(10_000));
    return status === 'committed';
  };
}
