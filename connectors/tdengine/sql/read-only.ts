import { SqlError, SqlState } from '../../../columnar/index.ts';
import { MAX_STATEMENT_BYTES, withoutNul } from '../quote.ts';

/**
 * Matches one token as TDengine's tokenizer does: a comment, a string, a quoted name, a word or any other character. An
 * unclosed comment or string runs to the end of the text, and the star that opens a comment may also close it.
 */
const TOKEN = /--[^\n]*|\/(?=\*).*?(?:\*\/|$)|'(?:[^'\\]|\\.)*'?|"(?:[^"\\]|\\.)*"?|`[^`]*`?|\w+|./gs;

function isBlank(token: string): boolean {
  return /^(\s|--|\/\*)/.test(token);
}

/**
 * Returns the `query` option's statement without surrounding comments and semicolons, or throws unless the statement is
 * read-only. The first word decides, because TDengine's SELECT has no clause that writes.
 */
export function readOnlyStatement(query: string): string {
  if (Buffer.byteLength(query) > MAX_STATEMENT_BYTES) {
    throw new SqlError(SqlState.programLimitExceeded, `option "query" is longer than ${MAX_STATEMENT_BYTES} bytes`);
  }
  const tokens = [...withoutNul(query).matchAll(TOKEN)].filter(([token]) => !isBlank(token));
  while (tokens.at(-1)?.[0] === ';') tokens.pop();
  const verb = tokens.find(([token]) => token !== '(')?.[0] ?? '';
  if (!/^(select|show|desc|describe)$/i.test(verb) || tokens.some(([token]) => token === ';')) {
    throw new SqlError(SqlState.fdwInvalidAttributeValue, 'option "query" must be one SELECT, SHOW or DESCRIBE', {
      hint: 'To write, map the table with the options "database" and "table", and use INSERT.',
    });
  }
  const last = tokens[tokens.length - 1];
  return query.slice(tokens[0].index, last.index + last[0].length);
}
