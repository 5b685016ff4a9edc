/**
 * Descriptors are the definitions of a foreign server or table, as the endpoint receives them. The event triggers in
 * `catalog/sql/routines` store them in the options `dbname` and `table_name`, which postgres_fdw sends along, so the
 * endpoint never has to read PostgreSQL's catalog.
 *
 * A descriptor is JSON with single and double quotes swapped, which keeps it readable as a quoted identifier in
 * EXPLAIN.
 */

import { SqlError, SqlState } from '../../columnar/index.ts';
import type { Options } from '../../connectors/contract/index.ts';

/** The definition of a foreign server. postgres_fdw sends it as the database name when it connects. */
export interface ServerDescriptor {
  readonly wrapper: string;
  readonly name: string;
  readonly options: Options;
  /** True for the built-in servers that have no address, where each table's options give the address and login. */
  readonly open: boolean;
}

/** A column's name in fragments, its type as PostgreSQL prints it, and its options if it has any. */
export type ColumnDescriptor = readonly [name: string, type: string, options?: Options];

export type Probe =
  /** Asks for a table's columns. Those in `known` were validated earlier, and may since have left the source. */
  | { readonly kind: 'columns'; readonly table: TableDescriptor; readonly known: readonly string[] }
  /** Asks for what `tsgate.tables` shows of a table. */
  | { readonly kind: 'facts'; readonly table: TableDescriptor }
  | { readonly kind: 'tables'; readonly schema: string; readonly options: Options };

/** The definition of a foreign table. postgres_fdw sends it as the table name in each fragment. */
export interface TableDescriptor {
  readonly name: string;
  readonly options: Options;
  readonly columns: readonly ColumnDescriptor[];
  /** True if the table's source did not exist yet at CREATE. For any other table, a missing source is an error. */
  readonly new?: boolean;
  /** The primary key. Its columns have the names that fragments use. */
  readonly key?: { readonly name: string; readonly columns: readonly string[] };
  /** The source's names of the time column and the tags, for `tsgate.tables`. */
  readonly rowKey?: readonly string[];
  /** The columns that are NOT NULL, by the names that clients use. */
  readonly required?: readonly string[];
  /** CHECK constraints for the evaluator, in the names that clients use. The partition constraint has no name. */
  readonly checks?: readonly { readonly name?: string; readonly condition: string }[];
  /** The `column_name` option of each column that has one, by the name that clients use. */
  readonly aliases?: Readonly<Record<string, string>>;
}

/** Returns the name by which fragments know a column that clients call `name`. */
export function fragmentName({ aliases = {} }: TableDescriptor, name: string): string {
  return Object.hasOwn(aliases, name) ? aliases[name] : name;
}

export function parseDescriptor<T extends ServerDescriptor | TableDescriptor>(text: string): T {
  try {
    return JSON.parse(text.replaceAll(/["']/g, (quote) => (quote === '"' ? "'" : '"')));
  } catch {
    throw new SqlError(SqlState.fdwError, 'the foreign table or server was not mapped by tsgate');
  }
}

/**
 * Reads a user mapping's options other than `user` and `password`. libpq would not pass them on, so an event trigger copies
 * them as JSON into the mapping's option `options`, which libpq sends when it connects.
 */
export function parseSecrets(text: string): Options {
  try {
    return text === '' ? {} : JSON.parse(text);
  } catch {
    throw new SqlError(SqlState.fdwError, 'the user mapping was not prepared by tsgate');
  }
}
