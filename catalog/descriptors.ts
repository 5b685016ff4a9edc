/**
 * What `sql/routines` derives from DDL, so that each fragment describes itself and the endpoint reads no
 * catalog. Both are JSON with its two kinds of quote swapped, which stays readable inside a quoted name in EXPLAIN.
 */

import { SqlError, SqlState } from '../columnar/index.ts';
import type { Options } from '../connectors/contract/index.ts';

/** A server's `dbname`. */
export interface ServerDescriptor {
  readonly wrapper: string;
  readonly name: string;
  readonly options: Options;
  /** True of the ready-made servers whose tables bring their own address and login. */
  readonly open: boolean;
}

/** The name that fragments use, the type as PostgreSQL prints it, and any options. */
export type ColumnDescriptor = readonly [name: string, type: string, options?: Options];

export type Probe =
  /** `known` lists columns that were checked before, and may have gone from the source since. */
  | { readonly kind: 'columns'; readonly table: TableDescriptor; readonly known: readonly string[] }
  | { readonly kind: 'tables'; readonly schema: string; readonly options: Options };

/** A foreign table's `table_name`. */
export interface TableDescriptor {
  readonly name: string;
  readonly options: Options;
  readonly columns: readonly ColumnDescriptor[];
  /** True if its source did not exist when it was mapped. Any other table whose source is missing is in error. */
  readonly new?: boolean;
}

export function parseDescriptor<T extends ServerDescriptor | TableDescriptor>(text: string): T {
  try {
    return JSON.parse(text.replaceAll(/["']/g, (quote) => (quote === '"' ? "'" : '"')));
  } catch {
    throw new SqlError(SqlState.fdwError, 'the foreign table or server was not mapped by tsgate');
  }
}
