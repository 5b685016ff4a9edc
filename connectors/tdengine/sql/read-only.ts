import { SqlError, SqlState } from '../../../columnar/index.ts';
import { MAX_STATEMENT_BYTES, withoutNul } from './quote.ts';

/**
 * Comments, strings and quoted names as TDengine's tokenizer has them; else a word, or any one character. What is not
 * closed runs to the end, and the star that opens a comment may also close it.
 */
const TOKEN = /--[^\n]*|\/(?=\*).*?(?:\*\/|$)|'(?:[^'\\]|\\.)*'?|"(?:[^"\\]|\\.)*"?|`[^`]*`?|\w+|./gs;

function isBlank(token: string): boolean {
  return /^(\s|--|\/\*)/.test(token);
}

/**
 * The statement of the `query` option, from its first word to its last, if it can only read. TDengine tells a
 * statement's kind by that first word, and its SELECT has no clause that writes.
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
