/**
 * Looks up table and column names for the hints that the front adds to "does not exist" errors. It uses a connection of
 * its own, because the error has aborted the client's transaction.
 */
import { type Catalog, DATABASE, newPool } from '../catalog/index.ts';
import type { ListNames } from './protocol/index.ts';

const READABLE = `c.relkind IN ('r', 'p', 'v', 'm', 'f') AND c.relpersistence <> 't'
  AND c.relnamespace NOT IN ('pg_catalog'::regnamespace, 'information_schema'::regnamespace)
  AND has_schema_privilege($1, c.relnamespace, 'USAGE') AND has_any_column_privilege($1, c.oid, 'SELECT')`;

const QUERIES = {
  table: `SELECT relname AS name, regexp_replace(c.oid::regclass::text, '^public[.]', '') AS sql FROM pg_class AS c
    WHERE length(relname) <= length($2) + 3 AND ${READABLE} ORDER BY 2 LIMIT 5000`,
  // PostgreSQL's own hint suggests columns with a similar spelling, but does not say when a name needs double quotes.
  // This query supplies the quoted names.
  column: `SELECT attname AS name, quote_ident(attname) AS sql FROM pg_class AS c JOIN pg_attribute ON attrelid = c.oid
    WHERE c.relkind = 'f' AND lower(attname::text) = lower($2) AND attname <> $2 AND quote_ident(attname) <> attname
      AND ${READABLE} LIMIT 1`,
};

const TIMEOUT_MS = 3000;

export function knownNames({ evaluatorLogin }: Catalog): { listNames: ListNames; close(): Promise<void> } {
  const pool = newPool({
    ...evaluatorLogin,
    database: DATABASE,
    ...{ max: 1, connectionTimeoutMillis: TIMEOUT_MS, query_timeout: TIMEOUT_MS },
  });
  return {
    listNames: async (role, kind, wanted) => (await pool.query(QUERIES[kind], [role, wanted])).rows,
    close: () => pool.end(),
  };
}
