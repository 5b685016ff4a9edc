/**
 * Rewrites ON CONFLICT on a foreign table, where PostgreSQL allows only DO NOTHING without a conflict target.
 *
 *   INSERT INTO t VALUES (…) ON CONFLICT (device, time) DO UPDATE SET v = t.v + excluded.v
 *   =>
 *   WITH u AS (
 *     UPDATE t SET v = t.v + excluded.v FROM t AS excluded WHERE t.ctid = excluded.ctid
 *       AND tsgate.in_conflict(t.ctid, 'stored') AND tsgate.in_conflict(excluded.ctid, 'proposed'))
 *   INSERT INTO t VALUES (…) ON CONFLICT DO NOTHING
 *
 * The INSERT runs first, and the endpoint keeps the rows that it passes over. `tsgate.in_conflict` then makes one scan show
 * the stored rows, and the other the proposed ones. So PostgreSQL itself evaluates the clauses, checks privileges and fires
 * triggers. The conflict target travels in a comment, for the endpoint to compare with the table's key.
 */
import { applyEdits, type Edit, type Piece, type Span } from '../sql/edits.ts';
import { is, type Token } from '../sql/lexer.ts';
import { nameOf, quoteLiteral, quoteName } from '../sql/names.ts';
import type { RewritePass } from '../sql/types.ts';
import { Reader } from './reader.ts';
import { quotedName, RelationKinds } from './relation-kinds.ts';
import { type ConflictTarget, type Upsert, upsertsIn } from './upsert-parser.ts';

export const CONFLICT_MARKER = 'tsgate.in_conflict';
const SHIPS_UPDATES = 'SELECT tsgate.ships_updates(pg_catalog.to_regclass($1))';
const TARGET_NOTE = /\/\* tsgate conflict ([0-9a-f]+) \*\//g;
const ROWS = '"tsgate rows"';

/** Returns the conflict targets that this pass has left in a statement's text. */
export function conflictTargetsIn(sql: string): ConflictTarget[] {
  return [...sql.matchAll(TARGET_NOTE)].flatMap(([, hex]) => {
    try {
      return [JSON.parse(Buffer.from(hex, 'hex').toString())];
    } catch {
      return [];
    }
  });
}

export const rewriteUpserts: RewritePass = async (input) => {
  if (!/conflict/i.test(input.sql)) return undefined;
  const reader = Reader.of(input);
  const kinds = new RelationKinds(input.session);
  const edits: Edit[] = [];
  for (const first of reader.statements()) {
    const statement = reader.fork();
    for (const upsert of [...upsertsIn(reader, first)]) {
      if ((await kinds.kindOf(upsert.table)) === 'other') continue;
      const copies =
        kinds.exact &&
        onlyCopies(upsert) &&
        (await input.session.query(SHIPS_UPDATES, [quotedName(upsert.table)]))?.[0][0] === 't';
      edits.push(editOf(upsert, copies, edits.length));
    }
    kinds.advancePast(first, statement);
  }
  return edits.length > 0 ? applyEdits(input.sql, edits) : undefined;
};

function spanOf(tokens: readonly Token[]): Span {
  return { start: tokens[0].start, end: tokens[tokens.length - 1].end };
}

/** True if the upsert only sets columns to their proposed values, which the endpoint can do for many rows at once. */
function onlyCopies({ set, where, returning, header }: Upsert): boolean {
  if (where.length + returning.length > 0 || header !== undefined || set.length % 6 !== 5) return false;
  for (let at = 0; at < set.length; at += 6) {
    const [column, equals, excluded, dot, source, comma] = set.slice(at, at + 6);
    const sameColumn = nameOf(column) !== undefined && nameOf(column) === nameOf(source);
    if (
      !sameColumn ||
      !is(equals, '=') ||
      nameOf(excluded) !== 'excluded' ||
      !is(dot, '.') ||
      (comma && !is(comma, ','))
    )
      return false;
  }
  return true;
}

function editOf(upsert: Upsert, copies: boolean, number: number): Edit {
  const { table, head, set, where, returning, header } = upsert;
  const note = Buffer.from(JSON.stringify(upsert.target)).toString('hex');
  const insert: Piece[] = [head, ` ON CONFLICT /* tsgate conflict ${note} */ DO NOTHING`];
  if (set.length === 0)
    return { ...upsert, text: returning.length === 0 ? insert : [...insert, ' RETURNING ', spanOf(returning)] };

  const alias = quoteName(upsert.alias ?? upsert.target.table);
  const [inserted, updated] = [`"tsgate inserted ${number}"`, `"tsgate updated ${number}"`];
  const marker = (relation: string, request: object): string =>
    `${CONFLICT_MARKER}(${relation}.ctid, ${quoteLiteral(JSON.stringify({ ...request, counted: header === undefined }))})`;
  const update: Piece[] = [
    `${updated} AS (UPDATE ONLY `,
    table,
    upsert.alias === undefined ? ' SET ' : ` AS ${alias} SET `,
  ];
  if (copies) {
    const columns = set.filter((_, at) => at % 6 === 0).map(({ text }) => `${text} = ${alias}.${text}`);
    update.push(`${columns.join(', ')} WHERE ${marker(alias, { rows: 'stored', copies })}`);
  } else {
    update.push(
      spanOf(set),
      ' FROM ONLY ',
      table,
      ` AS excluded WHERE ${alias}.ctid OPERATOR(pg_catalog.=) excluded.ctid`,
    );
    update.push(` AND ${marker(alias, { rows: 'stored' })} AND ${marker('excluded', { rows: 'proposed' })}`);
    if (where.length > 0) update.push(' AND (', spanOf(where), ')');
  }
  const opening = header ? '' : upsert.followsWith ? ', ' : 'WITH ';
  if (returning.length === 0 && !header) return { ...upsert, text: [opening, ...update, ') ', ...insert] };

  // With RETURNING, or inside a WITH clause, both the INSERT and the UPDATE of the rewritten upsert become WITH
  // queries. PostgreSQL does not order those, so the UPDATE counts the INSERT's rows, which makes the INSERT run first.
  const wantsOld = returning.some((token, at) => nameOf(token) === 'old' && is(returning[at + 1], '.'));
  const outputs = (xmax: number): string =>
    returning.length === 0
      ? ' RETURNING 1'
      : ` RETURNING COALESCE(${alias}.*) AS "tsgate row", ${alias}.ctid AS "tsgate order", '${xmax}'::pg_catalog.xid AS xmax` +
        (wantsOld ? ', COALESCE(old.*) AS "tsgate old"' : '');
  const both = [
    ...[`${opening} ${inserted} AS (`, ...insert, `${outputs(0)}), `],
    ...[...update, ` AND (SELECT pg_catalog.count(*) FROM ${inserted}) OPERATOR(pg_catalog.>=) 0${outputs(1)})`],
  ];
  const query = [
    ' SELECT ',
    ...returningList(upsert, alias),
    ` FROM (TABLE ${inserted} UNION ALL TABLE ${updated}) AS ${ROWS}`,
    returning.length === 0
      ? ''
      : `, LATERAL (SELECT (${ROWS}."tsgate row").*) AS ${alias} ORDER BY ${ROWS}."tsgate order"`,
  ];
  return {
    start: header?.start ?? upsert.start,
    end: upsert.end,
    text: [...both, ...(header ? [', ', header] : []), ...query],
  };
}

/** Adapts a RETURNING list to the final SELECT, where the table's name is only an alias of a subquery. */
function returningList({ returning: tokens, target }: Upsert, alias: string): Piece[] {
  const pieces: Piece[] = [];
  let copied = tokens[0]?.start ?? 0;
  const replace = (from: Token, to: Token, text: string): void => {
    pieces.push({ start: copied, end: from.start }, text);
    copied = to.end;
  };
  for (const [at, token] of tokens.entries()) {
    const qualifies = is(tokens[at + 1], '.') && !is(tokens[at - 1], '.');
    if (is(token, '*') && (at === 0 || is(tokens[at - 1], ','))) replace(token, token, `${alias}.*`);
    else if (qualifies && nameOf(tokens[at + 2]) === target.table && is(tokens[at + 3], '.'))
      replace(token, tokens[at + 1], '');
    else if (qualifies && nameOf(token) === 'new') replace(token, token, alias);
    else if (qualifies && nameOf(token) === 'old') replace(token, token, `(${ROWS}."tsgate old")`);
  }
  return tokens.length === 0 ? [] : [...pieces, { start: copied, end: spanOf(tokens).end }];
}
