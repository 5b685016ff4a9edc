import { applyEdits, type Edit } from '../sql/edits.ts';
import { is, type Token } from '../sql/lexer.ts';
import { quoteLiteral } from '../sql/names.ts';
import type { RewritePass } from '../sql/types.ts';
import { callOf, Expression } from './calls.ts';
import { parseInsertSelect, rewriteInsertSelect } from './insert-select.ts';
import { acceptValues, findInserts, searchOnce } from './inserts.ts';
import { rewritePrimaryKeys } from './primary-key.ts';
import { type DottedName, Reader } from './reader.ts';
import { quotedName, RelationKinds } from './relation-kinds.ts';
import { MAY_HOLD_LITERALS, rewriteLiterals } from './spark-literals.ts';

/** Rewrites the statements whose meaning depends on whether a name is a foreign table, or a Spark view. */
export const rewriteRelations: RewritePass = async (input) => {
  const reader = Reader.of(input);
  const kinds = new RelationKinds(input.session);
  const mentionsInsert = searchOnce(input.sql, /insert/i);
  const mayHoldLiterals = searchOnce(input.sql, MAY_HOLD_LITERALS);
  const mentionsKey = searchOnce(input.sql, /primary/i);
  let edits: (Edit | undefined)[] = [];

  for (const first of reader.statements()) {
    const statement = reader.fork();
    if (is(first, 'copy')) edits.push(await rewriteCopy(reader.fork(), kinds));
    if (is(first, 'drop')) edits.push(await rewriteDrop(reader.fork(), first, kinds));
    if (is(first, 'alter')) edits.push(await rewriteRename(reader.fork(), kinds));
    if (is(first, 'alter')) edits.push(await rewriteAllTriggers(reader.fork(), kinds));
    if ((is(first, 'create') || is(first, 'alter')) && mentionsKey())
      edits.push(...(await rewritePrimaryKeys(reader.fork(), first, kinds)));
    for (const place of findInserts(reader, first, mentionsInsert)) {
      const insert = parseInsertSelect(reader.fork(), first, place);
      if (insert && (await kinds.kindOf(insert.target)) === 'spark') {
        const edit = await rewriteInsertSelect(insert, input, kinds.exact);
        if (edit) reader.lexer.index = edit.end;
        edits.push(edit);
      } else if (!insert && mayHoldLiterals()) {
        edits = edits.concat(await rewriteSparkValues(reader.fork(), kinds));
      }
    }
    kinds.advancePast(first, statement);
  }
  const made = edits.filter((edit) => edit !== undefined);
  return made.length > 0 ? applyEdits(input.sql, made) : undefined;
};

/**
 * Rewrites Spark's literals in VALUES, but only for a Spark view: elsewhere `X'1F'` must stay PostgreSQL's bit string.
 */
async function rewriteSparkValues(reader: Reader, kinds: RelationKinds): Promise<Edit[]> {
  const target = reader.dottedName();
  if (!target || !acceptValues(reader) || (await kinds.kindOf(target)) !== 'spark') return [];
  return rewriteLiterals(reader);
}

/**
 * Rewrites `COPY t TO` as `COPY (SELECT … FROM ONLY t) TO`, because PostgreSQL cannot copy from a foreign table
 * directly.
 */
async function rewriteCopy(reader: Reader, kinds: RelationKinds): Promise<Edit | undefined> {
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
  if (!reader.accept('to') || (await kinds.kindOf(table)) === 'other') return undefined;
  return { start: table.start, end, text: ['(SELECT ', columns, ' FROM ONLY ', table, ')'] };
}

/** Rewrites ALTER VIEW … RENAME on a Spark view as ALTER TABLE, which can rename a foreign table. */
async function rewriteRename(reader: Reader, kinds: RelationKinds): Promise<Edit | undefined> {
  const noun = reader.peek();
  if (!noun || !reader.accept('view')) return undefined;
  reader.accept('if', 'exists');
  const view = reader.dottedName();
  if (!view || !reader.accept('rename') || (await kinds.kindOf(view)) !== 'spark') return undefined;
  return { ...noun, text: 'TABLE' };
}

/**
 * Rewrites DISABLE or ENABLE TRIGGER ALL on a foreign table to TRIGGER USER. ALL includes the gateway's internal triggers,
 * which only a superuser may switch.
 */
async function rewriteAllTriggers(reader: Reader, kinds: RelationKinds): Promise<Edit | undefined> {
  if (!reader.accept('table') && !reader.accept('foreign', 'table')) return undefined;
  reader.accept('if', 'exists');
  reader.accept('only');
  const table = reader.dottedName();
  if (!table || !(reader.accept('disable', 'trigger') || reader.accept('enable', 'trigger'))) return undefined;
  const all = reader.next();
  return all && is(all, 'all') && (await kinds.kindOf(table)) !== 'other' ? { ...all, text: 'USER' } : undefined;
}

/** Rewrites a DROP VIEW or DROP TABLE that names a Spark view, which PostgreSQL would drop only as a FOREIGN TABLE. */
async function rewriteDrop(reader: Reader, first: Token, kinds: RelationKinds): Promise<Edit | undefined> {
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
    if ((await kinds.kindOf(name)) !== 'spark') continue;
    const list = new Expression(`ARRAY[${names.map(quotedName).map(quoteLiteral).join(', ')}]`);
    return { start: first.start, end: reader.index, text: callOf('drop_spark_views', list, noun, ifExists, cascade) };
  }
  return undefined;
}
