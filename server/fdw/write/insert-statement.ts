import { SqlError, SqlState } from '../../../columnar/index.ts';
import { tableAt } from '../fragment/select.ts';
import { is, split, type Tokens, tokenize, unreadable } from '../fragment/tokens.ts';

/** An INSERT as postgres_fdw sends it. All its values are parameters, listed row by row. */
export interface InsertStatement {
  /** The table's descriptor: the JSON text that postgres_fdw sends as the table's name. */
  readonly table: string;
  readonly columns: readonly string[];
  /** True for ON CONFLICT DO NOTHING. */
  readonly skipsConflicts: boolean;
  /**
   * The columns of the RETURNING clause, or undefined if there is none. The list is empty for RETURNING NULL, by which
   * postgres_fdw asks for the rows but for none of their columns.
   */
  readonly returning: readonly string[] | undefined;
}

/** Matches an INSERT up to VALUES. The VALUES list may hold tens of thousands of parameters, so it is not tokenized. */
const HEAD = /^INSERT INTO ((?:"[^"]*"|[^"])*?) (DEFAULT )?VALUES/;

export function readInsert(sql: string): InsertStatement {
  const head = HEAD.exec(sql);
  const target = tokenize(head?.[1] ?? '');
  const table = tableAt(target, 0);
  if (head === null || table === undefined) throw unreadable();
  const list = target[3];
  if (list?.kind !== 'group') throw unsupported('cannot write to a table without columns', 'Add its columns first.');
  const rest = sql.slice(head[0].length);
  const clauseAt = rest.search(/[A-Z]/);
  const clauses = clauseAt < 0 ? [] : tokenize(rest.slice(clauseAt).replace(/^DEFAULT.*/s, 'DEFAULT'));
  const skipsConflicts = is(clauses[0], 'ON');
  const [first, ...others] = clauses.slice(skipsConflicts ? 4 : 0);
  if (is(first, 'DEFAULT')) {
    throw unsupported(
      'cannot write to a table that has a generated column',
      'Give the column a value in the INSERT or in a BEFORE trigger, or compute it in a view.',
    );
  }
  return {
    table,
    columns: columnNames(list.items),
    skipsConflicts,
    returning: is(first, 'RETURNING') ? columnNames(others) : undefined,
  };
}

export function columnNames(tokens: Tokens): string[] {
  return split(tokens, ',').flatMap(([token]) => (token.kind === 'name' ? [token.text] : []));
}

function unsupported(message: string, hint: string): SqlError {
  return new SqlError(SqlState.featureNotSupported, message, { hint });
}
