import { applyEdits, type Edit } from '../sql/edits.ts';
import { is, type Token } from '../sql/lexer.ts';
import { MAX_NAME_BYTES, nameOf, quoteName } from '../sql/names.ts';
import type { RewriteInput, RewritePass, RewriteSession } from '../sql/types.ts';
import { importSchemaCall } from './import-schema.ts';
import { findInserts, searchOnce } from './inserts.ts';
import { Reader } from './reader.ts';
import { mayBeSparkCommand, sparkCommand } from './spark-commands.ts';
import { parseSparkView } from './spark-parser.ts';
import { sparkViewCall } from './spark-view.ts';
import { quoteSearch, rewriteValues } from './values.ts';

const SHORT_NAMES = `SELECT name, tsgate.short_name(name)
  FROM pg_catalog.json_array_elements_text($1::pg_catalog.json) AS names (name)`;

/**
 * Applies the rewrites that need no relation lookup: Spark's quoting, and the statements that become procedure calls.
 */
export const rewriteSyntax: RewritePass = async (input) => {
  const { sql, session } = input;
  const reader = Reader.of(input);
  const edits: Edit[] = [];
  const mentionsInsert = searchOnce(sql, /insert/i);
  const quoteFrom = quoteSearch(sql);

  for (const first of reader.statements()) {
    const call =
      is(first, 'create') || is(first, 'import') || mayBeSparkCommand(first)
        ? await replaceStatement(reader, first, input)
        : undefined;
    if (call) edits.push(call);
    for (const _ of findInserts(reader, first, mentionsInsert)) {
      const table = reader.peek();
      if (table && reader.accept('table')) edits.push({ ...table, text: '' });
      rewriteValues(reader, edits, quoteFrom);
    }
  }
  if (edits.length === 0 && reader.backticks.length === 0) return undefined;
  return applyEdits(sql, edits.concat(await quoteBackticks(reader.backticks, session)));
};

async function replaceStatement(reader: Reader, first: Token, input: RewriteInput): Promise<Edit | undefined> {
  const statement = reader.fork();
  const text = is(first, 'create')
    ? await createCall(statement, input)
    : is(first, 'import')
      ? importSchemaCall(statement)
      : sparkCommand(statement, first);
  if (text === undefined) return undefined;
  reader.lexer.index = statement.index;
  return { start: first.start, end: statement.index, text };
}

async function createCall(statement: Reader, input: RewriteInput): Promise<string | undefined> {
  const view = parseSparkView(statement);
  if (!view?.query) return view && sparkViewCall(view, undefined, input.session);
  const sql = input.sql.slice(view.query.start, view.query.end);
  return sparkViewCall(view, (await rewriteSyntax({ ...input, sql }))?.sql ?? sql, input.session);
}

/**
 * Converts backtick-quoted identifiers to double-quoted ones. A name over 63 bytes is shortened by `tsgate.short_name`,
 * in the same way as the source's column of that name.
 */
async function quoteBackticks(tokens: readonly Token[], session: RewriteSession): Promise<Edit[]> {
  const names = tokens.map((token) => nameOf(token) ?? '');
  const long = new Set(names.filter((name) => Buffer.byteLength(name) > MAX_NAME_BYTES));
  const rows = long.size > 0 ? await session.query(SHORT_NAMES, [JSON.stringify([...long])]) : [];
  const short = new Map(rows?.map(([name, shortName]) => [name, shortName]));
  return tokens.map(({ start, end }, at) => ({ start, end, text: quoteName(short.get(names[at]) ?? names[at]) }));
}
