import { SqlError, SqlState } from '../../../columnar/index.ts';

/** Both grammars take one statement at a time, so its first word says what kind it is. */
const READING = /^[\s(]*(select|with|show|desc|describe|count)(?![\w$])/i;
const LEADING_COMMENT = /^\s*(?:--[^\r\n]*|\/\*[\s\S]*?\*\/)/;
/** A doubled quote reads as two quoted runs, which comes to the same. */
const QUOTED = /'[^']*'|"[^"]*"|`[^`]*`/g;
/** Where a server's lexer might end a quoted run elsewhere than we do. */
const UNSURE = /\\['"`]|--|\/\*|\/\//;

function withoutQuoted(sql: string): string {
  return UNSURE.test(sql) ? sql : sql.replace(QUOTED, ' ');
}

/** The statement to send for the `query` option. It refuses all that could change anything at the source. */
export function readOnlyStatement(query: string): string {
  let sql = query;
  while (LEADING_COMMENT.test(sql)) sql = sql.replace(LEADING_COMMENT, '');
  sql = sql.trim();
  while (sql.endsWith(';')) sql = sql.slice(0, -1).trimEnd();
  const bare = withoutQuoted(sql);
  if (!READING.test(sql)) throw refusal('It must start with SELECT, WITH, SHOW, DESC or COUNT.');
  if (bare.includes(';')) throw refusal('It must be one statement.');
  // SELECT ... INTO writes. A lexer may split INTO from a number or date before it, but not from a name.
  const words = bare.match(/\w+/g) ?? [];
  if (words.some((word) => /^(\d\w*)?into$/i.test(word))) throw refusal('It must not hold the word INTO.');
  return sql;
}

/** Whether a statement reads from the tree model, whose paths all start at `root`. */
export function namesTreePath(sql: string): boolean {
  return /\bfrom\s+root\b|\broot\s*\./i.test(sql.replace(QUOTED, ' '));
}

function refusal(detail: string): SqlError {
  return new SqlError(SqlState.readOnlySqlTransaction, 'option "query" takes only a statement that reads', {
    detail,
    hint: 'To write, map the table with the options "database" and "table", or "devices", and use INSERT.',
  });
}
