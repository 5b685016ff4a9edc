import { SqlError, SqlState } from '../../../columnar/index.ts';

/** Matches the first word of a read-only statement. IoTDB accepts one statement per request, so that word decides. */
const READING = /^[\s(]*(select|with|show|desc|describe|count)(?![\w$])/i;
const LEADING_COMMENT = /^\s*(?:--[^\r\n]*|\/\*[\s\S]*?\*\/)/;
/** Matches a quoted string or name. A doubled quote inside one yields two adjacent matches that cover the same text. */
const QUOTED = /'[^']*'|"[^"]*"|`[^`]*`/g;
/** Matches escapes and comments, around which IoTDB's lexer might end a quoted string elsewhere than QUOTED does. */
const UNSURE = /\\['"`]|--|\/\*|\/\//;

function withoutQuoted(sql: string): string {
  return UNSURE.test(sql) ? sql : sql.replace(QUOTED, ' ');
}

/** Returns the statement to send for the `query` option, or throws if the statement could modify anything in IoTDB. */
export function readOnlyStatement(query: string): string {
  let sql = query;
  while (LEADING_COMMENT.test(sql)) sql = sql.replace(LEADING_COMMENT, '');
  sql = sql.trim();
  while (sql.endsWith(';')) sql = sql.slice(0, -1).trimEnd();
  const bare = withoutQuoted(sql);
  if (!READING.test(sql)) throw refusal('It must start with SELECT, WITH, SHOW, DESC or COUNT.');
  if (bare.includes(';')) throw refusal('It must be one statement.');
  // SELECT ... INTO writes data. IoTDB's lexer may also find the keyword directly after a number, as in `1into`.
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
