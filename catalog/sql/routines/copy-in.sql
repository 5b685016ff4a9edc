-- Decides whether a COPY FROM may bypass PostgreSQL (direct COPY). `request` holds the COPY's "table" and optionally
-- its "columns". The result gives, for each column of the table, its position in an input line, or -1 if it is absent.
-- The result is NULL if PostgreSQL would do more to a row than parse it and pass it on, such as fire a trigger.
CREATE OR REPLACE FUNCTION tsgate.copy_layout(request jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
BEGIN
  -- The name is resolved on the caller's search path, as COPY will resolve it.
  RETURN tsgate.copy_layout(
    pg_catalog.to_regclass(pg_catalog.jsonb_extract_path_text(request, 'table')),
    pg_catalog.jsonb_extract_path(request, 'columns'));
END $$;

CREATE OR REPLACE FUNCTION tsgate.copy_layout(relation regclass, listed jsonb) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  -- Above READ COMMITTED, the transaction's snapshot might not show a new trigger that COPY would still fire.
  IF current_setting('transaction_isolation') NOT LIKE 'read %'
    OR NOT EXISTS (SELECT FROM pg_foreign_table JOIN tsgate.servers AS s ON s.oid = ftserver WHERE ftrelid = relation) THEN
    RETURN NULL;
  END IF;
  IF NOT has_any_column_privilege(relation, 'INSERT') THEN RETURN NULL; END IF;
  -- EXPLAIN INSERT takes the same lock as COPY, so the table's definition cannot change before the transaction ends.
  EXECUTE format('EXPLAIN INSERT INTO %s DEFAULT VALUES', relation);
  IF EXISTS (SELECT FROM pg_trigger WHERE tgrelid = relation AND tgfoid <> 'tsgate.mark_write'::regproc)
    OR (SELECT relispartition FROM pg_class WHERE oid = relation) THEN
    RETURN NULL;
  END IF;
  RETURN (
    SELECT jsonb_build_object('places', jsonb_agg(place ORDER BY attnum), 'timeZone', current_setting('TimeZone'))
    FROM (
      SELECT *, CASE WHEN listed IS NULL THEN row_number() OVER (ORDER BY attnum) - 1 ELSE coalesce(
        (SELECT min(n) - 1 FROM jsonb_array_elements_text(listed) WITH ORDINALITY AS l (name, n) WHERE name = attname::text),
        -1) END AS place
      FROM pg_attribute WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped
    ) AS columns
    -- Only built-in types without a modifier qualify: a domain has constraints and defaults, and a modifier such as
    -- varchar(10) rounds or truncates values.
    HAVING bool_and(atttypid < 16384 AND attgenerated = '' AND attidentity = ''
      AND CASE place WHEN -1 THEN NOT atthasdef ELSE atttypmod = -1 END));
END $$;
