import { ErrorCode } from '../sql/errors.ts';
import { quoteLiteral } from '../sql/names.ts';
import { callOf, Expression } from './calls.ts';
import type { Reader } from './reader.ts';

/**
 * Parses the rest of an IMPORT FOREIGN SCHEMA statement into a call of `tsgate.import_schema`. PostgreSQL's own
 * statement would truncate the remote name, which may be a path, at 63 bytes, and postgres_fdw would refuse our
 * options. As an extension of the grammar, the remote name may be dotted or a string literal.
 */
export function importSchemaCall(reader: Reader): string | undefined {
  if (!reader.accept('foreign', 'schema')) return undefined;
  const name = (what: string): string => {
    const found = reader.name();
    if (found === undefined) throw reader.unexpected(`the name of ${what}`);
    return found;
  };

  const remote = reader.peek()?.kind === 'string' ? readConstant(reader) : reader.dottedName()?.parts.join('.');
  if (remote === undefined) throw reader.unexpected('the name of a remote schema');
  const choice = reader.accept('limit', 'to') ? 'only' : reader.accept('except') ? 'except' : 'all';
  const tables = choice === 'all' ? [] : reader.list(() => name('a table'));
  reader.expect('from', 'server');
  const server = name('a server');
  reader.expect('into');
  const schema = name('a schema');

  const options = new Map<string, Expression>();
  if (reader.accept('options')) {
    reader.list(() => {
      const start = reader.peek()?.start ?? reader.index;
      const key = name('an option');
      if (options.has(key)) throw reader.error(ErrorCode.duplicateObject, `option "${key}" is given twice`, start);
      options.set(key, readConstant(reader));
    });
  }
  reader.expectEnd();
  return callOf('import_schema', remote, server, schema, jsonObjectOf(options), choice, tables);
}

/** Reads a string literal and keeps its original text, so that PostgreSQL interprets its escapes. */
function readConstant(reader: Reader): Expression {
  const token = reader.peek();
  if (token?.kind !== 'string') throw reader.unexpected('a quoted string');
  reader.next();
  return new Expression(token.text);
}

function jsonObjectOf(options: ReadonlyMap<string, Expression>): Expression {
  const items = [...options].map(([key, value]) => `${quoteLiteral(key)}, ${value.sql}`);
  return new Expression(`pg_catalog.jsonb_object(ARRAY[${items.join(', ')}]::pg_catalog.text[])`);
}
