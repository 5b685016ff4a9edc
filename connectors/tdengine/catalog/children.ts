import { type ColumnFilter, reference, type Value } from '../../../columnar/index.ts';
import type { Caller, Client } from '../client/client.ts';
import { whereOf } from '../sql/where.ts';
import { type Layout, TBNAME } from './layout.ts';

/** A value for each of a super table's tags, in its order. */
export type Tags = readonly (Value | null)[];

/** Keeps a statement well within TDengine's limit, whatever the names. */
const NAMES_AT_ONCE = 1000;

export function* chunksOf<T>(items: readonly T[], size: number): Generator<T[]> {
  for (let from = 0; from < items.length; from += size) yield items.slice(from, from + size);
}

/** The child tables that pass the filters, with or without rows, and maybe others. */
export async function findChildren(
  client: Client,
  layout: Layout,
  filters: readonly ColumnFilter[],
  caller: Caller,
): Promise<Map<string, Tags>> {
  const { clause } = whereOf(filters, layout);
  if (clause === undefined) return new Map();
  const sql = `SELECT TAGS tbname, ${layout.tags.map((tag) => tag.sql).join(', ')} FROM ${layout.sql}${clause}`;
  const rows = await client.rows(sql, `look up the child tables of ${layout.label}`, caller);
  return new Map(rows.map(([name, ...tags]) => [String(name), tags]));
}

/** The tags of each of the named child tables, or undefined for one that the super table does not have. */
export async function childrenNamed(
  client: Client,
  layout: Layout,
  names: readonly string[],
  caller: Caller,
): Promise<Map<string, Tags | undefined>> {
  const children = new Map<string, Tags | undefined>();
  for (const values of chunksOf([...new Set(names)], NAMES_AT_ONCE)) {
    const found = await findChildren(
      client,
      layout,
      [{ kind: 'in', operand: reference({ name: TBNAME.name, type: 'text' }), values, negated: false }],
      caller,
    );
    for (const name of values) children.set(name, found.get(name));
  }
  return children;
}
