import type { Span } from '../sql/edits.ts';
import { is, type Token } from '../sql/lexer.ts';
import { nameOf } from '../sql/names.ts';
import type { DottedName, Reader } from './reader.ts';

/** What ON CONFLICT names as the key: a constraint, or columns. An expression counts as a column with an empty name. */
export interface ConflictTarget {
  readonly table: string;
  readonly constraint?: string;
  readonly columns?: readonly string[];
}

/** An `INSERT … ON CONFLICT target DO …`, in parts. */
export interface Upsert extends Span {
  readonly table: DottedName;
  readonly alias: string | undefined;
  /** The INSERT before ON CONFLICT. */
  readonly head: Span;
  readonly target: ConflictTarget;
  /** The tokens after SET, WHERE and RETURNING. `set` is empty for DO NOTHING. */
  readonly set: readonly Token[];
  readonly where: readonly Token[];
  readonly returning: readonly Token[];
  /** True if a WITH clause comes before the INSERT. */
  readonly followsWith: boolean;
  /** If the INSERT is a WITH query, the text from the query's name to its opening parenthesis. */
  readonly header: Span | undefined;
}

/** Yields the upserts with a conflict target in the statement that starts with `first`. */
export function* upsertsIn(reader: Reader, first: Token): Generator<Upsert> {
  if (!['insert', 'with', 'explain', 'prepare'].some((word) => is(first, word))) return;
  let itemStart: number | undefined;
  for (let token: Token | undefined = first; token; token = reader.next()) {
    if (reader.depth === 0 && (is(token, 'with') || (is(token, ',') && itemStart !== undefined))) {
      reader.accept('recursive');
      itemStart = reader.index;
    }
    if (reader.depth > 1 || !is(token, 'insert') || !reader.accept('into')) continue;
    const nested = reader.depth === 1;
    const parts = readUpsert(reader, token);
    const header = nested && itemStart !== undefined ? { start: itemStart, end: token.start } : undefined;
    if (parts !== undefined && nested === (header !== undefined))
      yield { ...parts, header, followsWith: itemStart !== undefined };
  }
}

function readUpsert(reader: Reader, insert: Token): Omit<Upsert, 'header' | 'followsWith'> | undefined {
  const { depth } = reader;
  /** Reads up to one of these keywords outside parentheses, or to the end of the INSERT. */
  const until = (...words: string[]): Token[] => {
    const tokens: Token[] = [];
    for (let next = reader.peek(); next; next = reader.peek()) {
      if (reader.depth === depth && [')', ...words].some((word) => is(next, word)) && !is(tokens.at(-1), '.')) break;
      // Only the latest token is kept while searching for ON CONFLICT, because the INSERT may have many rows whose
      // tokens are not needed.
      if (words[0] === 'on') tokens.pop();
      tokens.push(next);
      reader.next();
    }
    return tokens;
  };
  const table = reader.dottedName();
  if (table === undefined) return undefined;
  const alias = reader.accept('as') ? reader.name() : undefined;
  let head: Span;
  let named: Omit<ConflictTarget, 'table'> | undefined;
  do {
    until('on');
    head = { start: insert.start, end: reader.index };
    if (!reader.accept('on')) return undefined;
    if (reader.accept('conflict', 'on', 'constraint')) named = { constraint: reader.name() ?? '' };
    else if (reader.accept('conflict', '(')) named = { columns: readColumns(reader) };
  } while (named === undefined);
  // In `ON CONFLICT (columns) WHERE predicate`, the predicate serves to choose a partial index. It is skipped, because
  // a foreign table's only key covers all rows.
  until('do');
  const updates = reader.accept('do', 'update', 'set');
  if (!updates && !reader.accept('do', 'nothing')) return undefined;
  const set = updates ? until('where', 'returning') : [];
  const where = updates && reader.accept('where') ? until('returning') : [];
  const returning = reader.accept('returning') ? until() : [];
  if (updates && set.length === 0) return undefined;
  const target = { table: table.parts[table.parts.length - 1], ...named };
  return { start: insert.start, end: reader.index, table, alias, head, target, set, where, returning };
}

function readColumns(reader: Reader): string[] {
  const { depth } = reader;
  const items: Token[][] = [[]];
  for (let token = reader.next(); token && reader.depth >= depth; token = reader.next()) {
    if (reader.depth === depth && is(token, ',')) items.push([]);
    else items[items.length - 1].push(token);
  }
  return items.map((tokens) => (tokens.length === 1 && nameOf(tokens[0])) || '');
}
