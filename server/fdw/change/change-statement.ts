/** Parses the UPDATE, DELETE and TRUNCATE statements that postgres_fdw sends. */
import { SqlError, SqlState } from '../../../columnar/index.ts';
import { tableAt } from '../fragment/select.ts';
import { is, split, type Tokens, unreadable } from '../fragment/tokens.ts';
import { columnNames } from '../write/insert-statement.ts';

/**
 * postgres_fdw sends a whole statement if it can ship all its parts: `UPDATE t SET v = (v + 1) WHERE (…) AND (…)`. Otherwise
 * it scans the rows with their `ctid`, and then runs `UPDATE t SET v = $2 WHERE ctid = $1` for each.
 */
export interface ChangeStatement {
  /** The table's descriptor. */
  readonly table: string;
  /** The SET clause, or undefined for a DELETE. */
  readonly assignments: readonly { readonly column: string; readonly value: Tokens }[] | undefined;
  readonly conditions: readonly Tokens[];
  /** The columns of the RETURNING clause, or undefined if the statement has no such clause. */
  readonly returning: readonly string[] | undefined;
}

const CLAUSES = ['SET', 'FROM', 'USING', 'WHERE', 'RETURNING'];

export function readChange(all: Tokens): ChangeStatement {
  const isUpdate = is(all[0], 'UPDATE');
  const table = tableAt(all, isUpdate ? 1 : 2);
  if (table === undefined) throw unreadable();
  const tokens = all.slice(isUpdate ? 4 : 5);
  const starts = tokens.flatMap((token, at) => (CLAUSES.some((keyword) => is(token, keyword)) ? [at] : []));
  const clause = (keyword: string): Tokens | undefined => {
    const i = starts.findIndex((at) => is(tokens[at], keyword));
    return i < 0 ? undefined : tokens.slice(starts[i] + 1, starts[i + 1]);
  };
  if (clause('FROM') ?? clause('USING')) throw joinRefused();
  const assignments = split(clause('SET') ?? [], ',').map(([name, , ...value]) => {
    if (name.kind !== 'name') throw unreadable();
    if (is(value[0], 'DEFAULT')) {
      throw new SqlError(SqlState.featureNotSupported, 'cannot write to a table that has a generated column', {
        hint: 'Compute the column in a view.',
      });
    }
    return { column: name.text, value };
  });
  const returning = clause('RETURNING');
  return {
    table,
    assignments: isUpdate ? assignments : undefined,
    conditions: split(clause('WHERE') ?? [], 'AND'),
    returning: returning && columnNames(returning),
  };
}

/** The endpoint declines every join by its cost, so PostgreSQL sends one only when it has been left no other plan. */
export function joinRefused(): SqlError {
  return new SqlError(SqlState.featureNotSupported, 'cannot change rows through a join at the source', {
    hint: 'Turn enable_hashjoin, enable_mergejoin or enable_nestloop back on.',
  });
}

/** Returns the descriptors of the tables in a TRUNCATE. */
export function readTruncate(tokens: Tokens): string[] {
  return split(tokens.slice(1), ',').flatMap((item) => tableAt(item, 0) ?? []);
}
