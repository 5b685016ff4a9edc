import { type ColumnFilter, reference, type Value } from '../../../columnar/index.ts';
import type { Caller, Client } from '../client/client.ts';
import { whereOf } from '../sql/where.ts';
import { type StoredTable, TBNAME } from '../stored-table.ts';

/** The tag values of one child table, in the order of its super table's tag columns. */
export type Tags = readonly (Value | null)[];

/** How many table names one lookup lists. Even with the longest names, this stays within TDengine's SQL size limit. */
const NAMES_AT_ONCE = 1000;

export function* chunksOf<T>(items: readonly T[], size: number): Generator<T[]> {
  for (let from = 0; from < items.length; from += size) yield items.slice(from, from + size);
}

/**
 * Lists the child tables whose tags pass the filters, including empty tables. The result may include other tables too.
 */
export async function findChildren(
  client: Client,
  storedTable: StoredTable,
  filters: readonly ColumnFilter[],
  caller: Caller,
): Promise<Map<string, Tags>> {
  const { clause } = whereOf(filters, storedTable);
  if (clause === undefined) return new Map();
  const sql = `SELECT TAGS tbname, ${storedTable.tags.map((tag) => tag.sql).join(', ')} FROM ${storedTable.sql}${clause}`;
  const rows = await client.rows(sql, `look up the child tables of ${storedTable.label}`, caller);
  return new Map(rows.map(([name, ...tags]) => [String(name), tags]));
}

/** Looks up the tags of the named child tables. A name that is not a child of this super table maps to undefined. */
export async function childrenNamed(
  client: Client,
  storedTable: StoredTable,
  names: readonly string[],
  caller: Caller,
): Promise<Map<string, Tags | undefined>> {
  const children = new Map<string, Tags | undefined>();
  for (const values of chunksOf([...new Set(names)], NAMES_AT_ONCE)) {
    const found = await findChildren(
      client,
      storedTable,
      [{ kind: 'in', operand: reference({ name: TBNAME.name, type: 'text' }), values, negated: false }],
      caller,
    );
    for (const name of values) children.set(name, found.get(name));
  }
  return children;
}
