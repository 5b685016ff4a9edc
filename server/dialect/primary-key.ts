/**
 * PostgreSQL refuses a PRIMARY KEY on a foreign table, so the key is stored as a CHECK constraint that calls a function of
 * that name. It then shows in \d, is dumped and restored, follows renamed columns, and can be dropped by its name.
 *
 *   PRIMARY KEY (sensor, ts)   =>   CONSTRAINT readings_pkey CHECK ("PRIMARY KEY"(sensor, ts)), NOT NULL sensor, NOT NULL ts
 */
import type { Edit } from '../sql/edits.ts';
import { is, type Token } from '../sql/lexer.ts';
import { nameOf, quoteName } from '../sql/names.ts';
import type { Reader } from './reader.ts';
import type { RelationKinds } from './relation-kinds.ts';

/** Rewrites the keys in CREATE FOREIGN TABLE, or in ALTER TABLE on a foreign table. `reader` is just after `first`. */
export async function rewritePrimaryKeys(reader: Reader, first: Token, kinds: RelationKinds): Promise<Edit[]> {
  const creates = is(first, 'create');
  const foreign = reader.accept('foreign');
  if (!reader.accept('table') || (creates && !foreign)) return [];
  if (!reader.accept('if', 'not', 'exists')) reader.accept('if', 'exists');
  reader.accept('only');
  const table = reader.dottedName();
  if (table === undefined) return [];

  const edits: Edit[] = [];
  const depth = creates ? 1 : 0;
  // The tokens so far of the column definition, table constraint or ALTER action that is being read.
  let item: Token[] = [];
  for (let token = reader.next(); token; token = reader.next()) {
    if (reader.depth !== depth || is(token, '(')) continue;
    if (!is(token, 'primary') || !reader.accept('key')) {
      item = is(token, ',') ? [] : [...item, token];
      continue;
    }
    const label = is(item.at(-2), 'constraint') ? '' : `CONSTRAINT ${quoteName(`${table.parts.at(-1)}_pkey`)} `;
    const listed = is(reader.peek(), '(') ? reader.list(() => columnName(reader)) : undefined;
    const columns = (listed ?? [definedColumn(item, creates)]).map(quoteName);
    const required = (column: string): string => (creates ? `, NOT NULL ${column}` : `, ALTER ${column} SET NOT NULL`);
    const check = `${label}CHECK (pg_catalog."PRIMARY KEY"(${columns.join(', ')}))`;
    edits.push({
      start: token.start,
      end: reader.index,
      text: check + (listed ? columns.map(required).join('') : ' NOT NULL'),
    });
  }
  return edits.length === 0 || foreign || (await kinds.kindOf(table)) !== 'other' ? edits : [];
}

function columnName(reader: Reader): string {
  const name = reader.name();
  if (name === undefined) throw reader.unexpected('the name of a column');
  // WITHOUT OVERLAPS is skipped and not refused, because the statement may turn out to be about an ordinary table,
  // whose key must reach PostgreSQL unchanged.
  reader.accept('without', 'overlaps');
  return name;
}

/** Returns the name in a column definition. In ALTER TABLE it follows ADD [COLUMN] [IF NOT EXISTS]. */
function definedColumn(item: readonly Token[], creates: boolean): string {
  const skipped = creates ? [] : ['add', 'column', 'if', 'not', 'exists'];
  return nameOf(item.find((token) => !skipped.some((word) => is(token, word)))) ?? '';
}
