/** The list of the tables and views that the role may read, with their columns. */
import { rowsOf } from './client.ts';
import { element } from './dom.ts';

export interface ColumnInfo {
  readonly name: string;
  /** The name as SQL, quoted where necessary. */
  readonly sql: string;
  readonly type: number;
  readonly typeName: string;
  /** True if the column is part of the key that the gateway knows for the table: its time or one of its tags. */
  readonly key: boolean;
}

export interface TableInfo {
  /** The name as SQL, with its schema if the search path does not find it. */
  readonly sql: string;
  readonly columns: readonly ColumnInfo[];
}

const TABLES = `
  WITH keys AS MATERIALIZED (SELECT relation, key FROM tsgate.tables)
  SELECT c.oid::regclass, json_agg(json_build_object('name', attname, 'sql', quote_ident(attname), 'key', coalesce(attname::text = ANY (key), false),
    'type', coalesce(nullif(typbasetype, 0), atttypid)::bigint, 'typeName', format_type(atttypid, atttypmod)) ORDER BY attnum)
  FROM pg_catalog.pg_class c
  JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
  JOIN pg_catalog.pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
  JOIN pg_catalog.pg_type t ON t.oid = atttypid
  LEFT JOIN keys ON relation = c.oid
  WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname NOT IN ('pg_catalog', 'information_schema', 'tsgate')
    AND has_schema_privilege(n.oid, 'USAGE') AND has_column_privilege(c.oid, attnum, 'SELECT')
  GROUP BY c.oid ORDER BY c.oid::regclass::text`;

export async function fetchTables(): Promise<TableInfo[]> {
  return (await rowsOf(TABLES)).map(([sql, columns]) => ({ sql: sql ?? '', columns: JSON.parse(columns ?? '[]') }));
}

/** Lists tables by name. The one that is `open` also shows its columns. */
export function showTables(
  list: HTMLElement,
  tables: readonly TableInfo[],
  open: string | undefined,
  choose: (table: TableInfo) => void,
): void {
  const column = ({ name, typeName }: ColumnInfo): HTMLElement =>
    element(
      'li',
      'column',
      element('span', '', name),
      element('span', 'quiet', typeName.replace(' with time zone', 'tz')),
    );
  const items = tables.map((table) => {
    const button = element('button', 'table-name', table.sql);
    button.ariaExpanded = String(table.sql === open);
    button.onclick = (): void => choose(table);
    return element('li', '', button, element('ul', '', ...(table.sql === open ? table.columns.map(column) : [])));
  });
  list.replaceChildren(...(items.length > 0 ? items : [element('li', 'quiet', 'No tables')]));
}
