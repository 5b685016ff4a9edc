import { createHash } from 'node:crypto';
import { asBuffer, SqlError, SqlState, type Value } from '../../../columnar/index.ts';
import type { Tags } from '../catalog/children.ts';
import { Types } from '../protocol/types.ts';
import { checkQuotable } from '../quote.ts';
import { isTableName, type StoredColumn, type StoredTable, TBNAME } from '../stored-table.ts';
import { canonicalJson } from './json-tag.ts';

/**
 * Converts a tag's value to a string that is equal exactly when the values are. The generated names of child tables are
 * hashed from these strings, so the conversion must never change.
 */
export function tagKey({ source }: StoredColumn, value: Value | null): string | null {
  if (value === null) return null;
  if (value instanceof Uint8Array) return asBuffer(value).toString('hex');
  return source === Types.json ? canonicalJson(String(value)) : String(value);
}

/**
 * Generates a child table's name from a hash of its super table and non-NULL tags. The name is therefore unique in the
 * database, and stays the same when tags are added to the super table.
 */
export function derivedName(storedTable: StoredTable, tags: Tags): string {
  const given = storedTable.tags.flatMap((tag, i) => (tags[i] === null ? [] : [[tag.name, tagKey(tag, tags[i])]]));
  const digest = createHash('sha256').update(JSON.stringify([storedTable.table, ...given]));
  return `t_${digest.digest('hex').slice(0, 32)}`;
}

export function checkName(name: string): void {
  checkQuotable(name);
  if (isTableName(name) && !name.includes('.')) return;
  throw new SqlError(SqlState.invalidName, `invalid name "${name.slice(0, 200)}" for a TDengine child table`, {
    hint: `A tbname has 1 to ${TBNAME.length} bytes and no dot. Give NULL to have one derived from the tags.`,
  });
}

/**
 * Tells whether a prepared statement (stmt2) can create this child table. stmt2 truncates names with characters other
 * than letters, digits and underscores, and stores a NULL JSON tag as the text `null`.
 */
export function isBindable(storedTable: StoredTable, name: string, tags: Tags): boolean {
  if (!storedTable.faults.has('stmt2ChildTables')) return true;
  return /^\w+$/.test(name) && !(storedTable.tags[0].source === Types.json && tags[0] === null);
}

function contradiction(
  name: string,
  tag: StoredColumn,
  given: Value | null,
  known: Value | null,
  exists: boolean,
): SqlError {
  const show = (value: Value | null): string =>
    typeof value === 'string' ? `"${value}"` : (tagKey(tag, value) ?? 'NULL');
  return new SqlError(SqlState.checkViolation, `tag "${tag.name}" contradicts TDengine child table "${name}"`, {
    detail: `The row gives ${show(given)}, but ${exists ? 'the table has' : 'an earlier row gives'} ${show(known)}.`,
    hint: 'Write to another tbname, give NULL for the tag, or change it in TDengine with ALTER TABLE.',
  });
}

/**
 * Combines the tags of an inserted row with the tags known for its child table. A NULL in the row means "not given",
 * because that is how an omitted column arrives. A conflicting value is an error, since TDengine would silently ignore
 * it.
 */
export function mergeTags(
  storedTable: StoredTable,
  name: string,
  given: Tags,
  known: Tags | undefined,
  exists: boolean,
): Tags {
  if (known === undefined) return given;
  return storedTable.tags.map((tag, i) => {
    if (given[i] === null || tagKey(tag, given[i]) === tagKey(tag, known[i])) return known[i];
    if (known[i] === null && !exists) return given[i];
    throw contradiction(name, tag, given[i], known[i], exists);
  });
}
