-- A role that reads a table only through a view must not learn how much a scan found, because the scan may cover rows that
-- the view hides: one row for `power > 730` and none for `power > 731` would give a hidden value away. So the counts and
-- the source's statements are NULL unless the role may read the table itself. A scan records only its table's name, so
-- the role must be able to read every foreign table of that name.
CREATE OR REPLACE VIEW tsgate.scans AS
SELECT id, started, relation, source, request,
  CASE WHEN readable THEN statements END AS statements,
  CASE WHEN readable THEN rows END AS rows,
  CASE WHEN readable THEN rows_sent END AS rows_sent,
  CASE WHEN readable THEN bytes END AS bytes,
  CASE WHEN readable THEN requests END AS requests,
  CASE WHEN readable THEN files END AS files,
  CASE WHEN readable THEN milliseconds END AS milliseconds,
  route, state, error
FROM tsgate.recent_scans,
  LATERAL (
    SELECT pg_has_role('tsgate', 'USAGE') OR (
      SELECT bool_and(has_any_column_privilege(oid, 'SELECT')) FROM pg_class
      WHERE relname = relation::name AND relkind = 'f' AND NOT pg_is_other_temp_schema(relnamespace))
  ) AS access (readable);
