import { SqlError, SqlState } from '../../../columnar/index.ts';
import { is, split, type Tokens, unreadable } from './tokens.ts';

/** A SELECT statement from postgres_fdw, split into its clauses. */
export interface Select {
  readonly tokens: Tokens;
  readonly targets: readonly Tokens[];
  /** The descriptor of the table that the statement reads, or undefined if it reads a join. */
  readonly table: string | undefined;
  readonly conditions: readonly Tokens[];
  /** The GROUP BY clause, as zero-based positions in `targets`. */
  readonly groupBy: readonly number[];
  readonly having: Tokens;
  readonly orderBy: readonly Tokens[];
  readonly limit: Tokens;
  readonly offset: Tokens;
  /** True with FOR UPDATE or FOR SHARE, which postgres_fdw also adds to the scan of an UPDATE's or DELETE's target. */
  readonly locks: boolean;
}

const CLAUSES = ['SELECT', 'FROM', 'WHERE', 'GROUP', 'HAVING', 'ORDER', 'LIMIT', 'OFFSET', 'FOR'];

export function ctidRefused(): SqlError {
  return new SqlError(SqlState.featureNotSupported, 'the rows of a time series have no ctid', {
    hint: 'Identify a row by its time and tags.',
  });
}

/** If the tokens at a position are a table name of the form `wrapper."descriptor"`, returns the descriptor. */
export function tableAt(tokens: Tokens, at: number): string | undefined {
  const name = tokens[at + 2];
  const alias = tokens[at];
  if (alias?.kind !== 'name' || /^[rs]\d+$/.test(alias.text) || !is(tokens[at + 1], '.')) return undefined;
  return name?.kind === 'name' && name.text.startsWith('{') ? name.text : undefined;
}

export function readSelect(all: Tokens): Select {
  if (!is(all[0], 'SELECT')) throw unreadable();
  const starts = all.flatMap((token, at) =>
    token.kind === 'keyword' && CLAUSES.includes(token.text) && !is(all[at - 1], 'WITHIN') ? [at] : [],
  );
  const clause = (keyword: string, words = 1): Tokens => {
    const i = starts.findIndex((at) => is(all[at], keyword));
    return i < 0 ? [] : all.slice(starts[i] + words, starts[i + 1]);
  };
  const from = clause('FROM');
  return {
    // FOR UPDATE and FOR SHARE are dropped, because sources have no row locks.
    tokens: all.slice(
      0,
      starts.find((at) => is(all[at], 'FOR')),
    ),
    targets: split(clause('SELECT'), ','),
    table: from.length === 3 ? tableAt(from, 0) : undefined,
    conditions: split(clause('WHERE'), 'AND'),
    groupBy: split(clause('GROUP', 2), ',').map(([position]) => {
      if (position.kind !== 'number') throw unreadable();
      return Number(position.text) - 1;
    }),
    having: clause('HAVING'),
    orderBy: split(clause('ORDER', 2), ','),
    limit: clause('LIMIT'),
    offset: clause('OFFSET'),
    locks: clause('FOR').length > 0,
  };
}
