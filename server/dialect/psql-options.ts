import { applyEdits } from '../sql/edits.ts';
import type { RewritePass } from '../sql/types.ts';

const CALL = 'pg_catalog.pg_options_to_table';

/**
 * Matches the piece of SQL with which psql's `\d` and `\det+` list a table's options, where the options that the gateway
 * derives are to be hidden. pg_dump's SQL does not match, so a dump keeps every option.
 */
const PRINTS_OPTIONS =
  /^SELECT (?:s\.srvname,|n\.nspname AS ")[^;]*?' ' \|\|\s*pg_catalog\.quote_literal\(option_value\)\s+FROM\s+(?=pg_catalog\.pg_options_to_table\(ftoptions\)\))/;

/** Keeps the options that the gateway derives, which fill several lines, out of psql's descriptions of foreign tables. */
export const rewritePsqlOptions: RewritePass = async ({ sql }) => {
  const start = PRINTS_OPTIONS.exec(sql)?.[0].length;
  if (start === undefined) return undefined;
  return applyEdits(sql, [{ start, end: start + CALL.length, text: ['tsgate.given_options'] }]);
};
