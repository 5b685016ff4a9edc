import { applyEdits, type Edit } from '../sql/edits.ts';
import { ErrorCode } from '../sql/errors.ts';
import { is, type Token } from '../sql/lexer.ts';
import { quoteLiteral } from '../sql/names.ts';
import type { RewritePass } from '../sql/types.ts';
import { callOf, Expression } from './calls.ts';
import { Foresight, quotedName } from './foresight.ts';
import { parseInsertSelect, rewriteInsertSelect } from './insert-select.ts';
import { acceptValues, findInserts, searchOnce } from './inserts.ts';
import { type DottedName, Reader } from './reader.ts';
import { MAY_HOLD_LITERALS, rewriteLiterals } from './spark-literals.ts';

/** Rewrites the statements whose meaning depends on whether a name is a foreign table, or a Spark view. */
export const rewriteRelations: RewritePass = async (input) => {
  const reader = Reader.of(input);
  const foresight = new Foresight(input.session);
  const mentionsInsert = searchOnce(input.sql, /insert/i);
  const mayHoldLiterals = searchOnce(input.sql, MAY_HOLD_LITERALS);
  const mentionsConflict = searchOnce(input.sql, /conflict/i);
  let edits: (Edit | undefined)[] = [];

  for (const first of reader.statements()) {
    const statement = reader.fork();
    if (is(first, 'copy')) edits.push(await rewriteCopy(reader.fork(), foresight));
    if (is(first, 'drop')) edits.push(await rewriteDrop(reader.fork(), first, foresight));
    if (is(first, 'alter')) edits.push(await rewriteRename(reader.fork(), foresight));
    for (const place of findInserts(reader, first, mentionsInsert)) {
      if (foresight.exact && mentionsConflict()) await refuseOnConflict(reader.fork(), foresight);
      const insert = parseInsertSelect(reader.fork(), first, place);
      if (insert && (await foresight.kindOf(insert.target)) === 'spark') {
        const edit = await rewriteInsertSelect(insert, input, foresight.exact);
        if (edit) reader.lexer.index = edit.end;
        edits.push(edit);
      } else if (!insert && mayHoldLiterals()) {
        edits = edits.concat(await rewriteSparkValues(reader.fork(), foresight));
      }
    }
    foresight.pass(first, statement);
  }
  const made = edits.filter((edit) => edit !== undefined);
  return made.length > 0 ? applyEdits(input.sql, made) : undefined;
};

/** PostgreSQL would ask for a unique index, which a foreign table cannot have. The endpoint refuses the other forms. */
async function refuseOnConflict(reader: Reader, foresight: Foresight): Promise<void> {
  const target = reader.dottedName();
  for (let token = target && reader.next(); target && token && reader.depth >= 0; token = reader.next()) {
    if (reader.depth > 0 || !is(token, 'on')) continue;
    if (!reader.accept('conflict', '(') && !reader.accept('conflict', 'on', 'constraint')) continue;
    if ((await foresight.kindOf(target)) === 'other') return;
    const hint = 'Leave it out: a row with the same device and time overwrites the earlier one.';
    throw reader.error(ErrorCode.featureNotSupported, 'cannot use ON CONFLICT on a time series', token.start, hint);
  }
}

/** Only for a Spark view, since `X'1F'` is a bit string to PostgreSQL. */
async function rewriteSparkValues(reader: Reader, foresight: Foresight): Promise<Edit[]> {
  const target = reader.dottedName();
  if (!target || !acceptValues(reader) || (await foresight.kindOf(target)) !== 'spark') return [];
  return rewriteLiterals(reader);
}

/** PostgreSQL copies from a foreign table only through a query. */
async function rewriteCopy(reader: Reader, foresight: Foresight): Promise<Edit | undefined> {
  const table = reader.dottedName();
  if (!table) return undefined;
  const start = reader.accept('(') ? reader.index : undefined;
  if (start !== undefined) {
    do {
      if (reader.name() === undefined) return undefined;
    } while (reader.accept(','));
  }
  const columns = start === undefined ? '*' : { start, end: reader.index };
  if (start !== undefined && !reader.accept(')')) return undefined;
  const end = reader.index;
  if (!reader.accept('to') || (await foresight.kindOf(table)) === 'other') return undefined;
  return { start: table.start, end, text: ['(SELECT ', columns, ' FROM ONLY ', table, ')'] };
}

/** ALTER TABLE renames a relation of any kind. */
async function rewriteRename(reader: Reader, foresight: Foresight): Promise<Edit | undefined> {
  const noun = reader.peek();
  if (!noun || !reader.accept('view')) return undefined;
  reader.accept('if', 'exists');
  const view = reader.dottedName();
  if (!view || !reader.accept('rename') || (await foresight.kindOf(view)) !== 'spark') return undefined;
  return { ...noun, text: 'TABLE' };
}

/** Spark drops its views by DROP VIEW or DROP TABLE. */
async function rewriteDrop(reader: Reader, first: Token, foresight: Foresight): Promise<Edit | undefined> {
  const noun = reader.accept('view') ? 'VIEW' : reader.accept('table') ? 'TABLE' : undefined;
  if (!noun) return undefined;
  const ifExists = reader.accept('if', 'exists');
  const names: DottedName[] = [];
  do {
    const name = reader.dottedName();
    if (!name) return undefined;
    names.push(name);
  } while (reader.accept(','));
  const cascade = reader.accept('cascade');
  if (!cascade) reader.accept('restrict');
  if (reader.peek()) return undefined;

  for (const name of names) {
    if ((await foresight.kindOf(name)) !== 'spark') continue;
    const list = new Expression(`ARRAY[${names.map(quotedName).map(quoteLiteral).join(', ')}]`);
    return { start: first.start, end: reader.index, text: callOf('drop_spark_views', list, noun, ifExists, cascade) };
  }
  return undefined;
}
