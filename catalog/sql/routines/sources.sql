-- Routines for the tables of SOURCE arguments, which server/setup calls, and the view tsgate.tables.

-- Brings a SOURCE's table in line with what the source offers now. `before` holds the columns that it offered last, so a
-- column that the user has since added, dropped or retyped is left alone. Without `before`, all columns count as offered.
CREATE OR REPLACE PROCEDURE tsgate.update_source_table(
  relation regclass, options jsonb, offered jsonb, before jsonb, primary_key jsonb, prune boolean)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  stored jsonb := tsgate.current_descriptor(relation);
  -- `key_grows` is true if the source's primary key has all the columns of the table's key and more, as happens when
  -- the source has gained a tag.
  key_grows boolean := primary_key @> (stored #> '{key,columns}') AND NOT (stored #> '{key,columns}') @> primary_key;
  actions text;
BEGIN
  WITH present AS (
    SELECT attname, coalesce(tsgate.options_object(attfdwoptions) ->> 'column_name', attname::text) AS name,
      format_type(atttypid, atttypmod) AS type
    FROM pg_attribute WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped
  ), earlier AS (
    SELECT name, type FROM jsonb_to_recordset(before) AS c (name text, type text)
    UNION ALL SELECT name, type FROM present WHERE before IS NULL
  ), wanted AS (
    SELECT * FROM ROWS FROM (jsonb_to_recordset(offered) AS (name text, type text, required boolean))
      WITH ORDINALITY AS c (name, type, required, position)
  )
  SELECT string_agg(CASE
    WHEN attname IS NULL THEN CASE WHEN earlier.type IS NULL AND name NOT IN (SELECT attname::text FROM present)
      THEN 'ADD COLUMN ' || tsgate.column_clause(name, wanted.type, required) END
    WHEN present.type IS DISTINCT FROM earlier.type THEN NULL
    WHEN wanted.type IS NULL THEN CASE WHEN prune THEN format('DROP COLUMN %I', attname) END
    WHEN present.type <> wanted.type THEN format('ALTER COLUMN %I TYPE %s', attname, wanted.type) END, ', ' ORDER BY position)
  INTO actions FROM present FULL JOIN wanted USING (name) LEFT JOIN earlier USING (name);
  actions := concat_ws(', ', 'OPTIONS (' || tsgate.options_change(stored -> 'options', options) || ')', actions,
    CASE WHEN key_grows THEN format('DROP CONSTRAINT %I', stored #>> '{key,name}') END);
  IF actions <> '' THEN EXECUTE format('ALTER FOREIGN TABLE %s %s', relation, actions); END IF;
  IF key_grows THEN CALL tsgate.restore_key(relation, primary_key); END IF;
END $$;

-- Tells whether a SOURCE's table could be dropped and created again without losing anything that the user has defined.
CREATE OR REPLACE FUNCTION tsgate.is_as_offered(target regclass) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  stored jsonb := tsgate.stored_descriptor(target);
BEGIN
  RETURN (SELECT relacl IS NULL FROM pg_class WHERE oid = target)
    AND NOT EXISTS (SELECT FROM pg_depend WHERE refclassid = 'pg_class'::regclass AND refobjid = target AND classid = 'pg_rewrite'::regclass)
    AND NOT EXISTS (
      SELECT FROM tsgate.source_tables AS r JOIN pg_class AS c ON c.oid = r.relation
      WHERE r.relation = target AND (c.relname <> r.name OR r.options - 'form' <> (stored -> 'options') - 'form' OR stored ? 'aliases'
        OR jsonb_path_query_array(r.columns, '$[*].type') <> jsonb_path_query_array(stored, '$.columns[*][1]')));
END $$;

-- Asks a table's source for its key and its files, on behalf of a role that may read the table but may lack USAGE on its
-- server. Returns NULL if the source cannot be asked, as in a read-only transaction.
CREATE OR REPLACE FUNCTION tsgate.table_facts(relation regclass) RETURNS jsonb
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF NOT has_any_column_privilege(coalesce(nullif(current_setting('role'), 'none'), session_user), relation, 'SELECT') THEN
    RETURN NULL;
  END IF;
  RETURN tsgate.probe(s.name, jsonb_build_object('kind', 'facts', 'table', tsgate.stored_descriptor(relation)))
  FROM pg_foreign_table JOIN tsgate.servers AS s ON s.oid = ftserver WHERE ftrelid = relation;
EXCEPTION WHEN OTHERS THEN
  RAISE WARNING 'could not ask the source of table %: %', relation, SQLERRM;
  RETURN NULL;
END $$;

-- Returns the table's own names of the columns that identify a row. Only a table that an earlier release mapped has to ask
-- its source for them.
CREATE OR REPLACE FUNCTION tsgate.key_of(relation regclass) RETURNS text[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  stored jsonb := tsgate.stored_descriptor(relation);
  names jsonb := coalesce(stored #> '{key,columns}', stored -> 'rowKey');
BEGIN
  IF names IS NULL THEN names := tsgate.table_facts(relation) -> 'key'; END IF;
  RETURN ARRAY(
    SELECT own.attname::text FROM jsonb_array_elements_text(names) WITH ORDINALITY AS k (name, position), LATERAL (
      SELECT attname FROM pg_attribute, coalesce(tsgate.options_object(attfdwoptions) ->> 'column_name', attname::text) AS source_name
      WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped AND lower(source_name) = lower(k.name)
      ORDER BY source_name <> k.name, attnum LIMIT 1) AS own
    ORDER BY position);
END $$;

-- Returns a table's earliest or latest time, or NULL if its time column is not a timestamp.
CREATE OR REPLACE FUNCTION tsgate.time_bound(relation regclass, is_last boolean) RETURNS timestamptz
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' AS $$
DECLARE
  key text[] := tsgate.key_of(relation);
  time_column name := (SELECT attname FROM pg_attribute
    WHERE attrelid = relation AND attname::text = ANY (key) AND atttypid IN ('timestamptz'::regtype, 'timestamp'::regtype) LIMIT 1);
  bound timestamptz;
BEGIN
  IF time_column IS NULL THEN RETURN NULL; END IF;
  EXECUTE format('SELECT %s(%I) FROM %s', CASE WHEN is_last THEN 'max' ELSE 'min' END, time_column, relation) INTO bound;
  RETURN bound;
EXCEPTION WHEN OTHERS THEN
  RAISE WARNING 'could not read table %: %', relation, SQLERRM;
  RETURN NULL;
END $$;

-- Picks from a table's options the one that says where its rows come from.
CREATE OR REPLACE FUNCTION tsgate.location_of(wrapper text, options jsonb) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN coalesce(options ->> 'path', options ->> 'devices', options ->> 'query',
    options ->> (tsgate.consuming_options() -> wrapper ->> 0), concat_ws('.', options ->> 'database', options ->> 'table'));
END $$;

-- Lists the gateway's foreign tables with their locations, keys, sizes and time ranges. Some columns query the source,
-- but PostgreSQL computes them only if they are selected, and only for the rows that pass WHERE.
CREATE OR REPLACE VIEW tsgate.tables AS
SELECT c.oid::regclass::text AS name, s.wrapper AS source,
  tsgate.location_of(s.wrapper, o) AS location,
  tsgate.key_of(c.oid) AS key,
  CASE WHEN o ? 'path' THEN (tsgate.table_facts(c.oid) ->> 'files')::bigint END AS files,
  CASE WHEN o ? 'path' THEN (tsgate.table_facts(c.oid) ->> 'bytes')::bigint END AS bytes,
  CASE WHEN o ? 'path' THEN tsgate.time_bound(c.oid, false) END AS first_time,
  CASE WHEN o ? 'path' THEN tsgate.time_bound(c.oid, true) END AS last_time,
  c.oid::regclass AS relation
FROM pg_foreign_table JOIN pg_class AS c ON c.oid = ftrelid JOIN tsgate.servers AS s ON s.oid = ftserver,
  tsgate.options_object(ftoptions) AS o
WHERE s.wrapper <> 'tsgate' AND NOT o ? 'probe' AND NOT pg_is_other_temp_schema(c.relnamespace)
  AND has_schema_privilege(c.relnamespace, 'USAGE') AND has_any_column_privilege(c.oid, 'SELECT');
GRANT SELECT ON tsgate.tables TO PUBLIC;

-- Lists a table's options without those that the gateway derives. server/dialect puts it into psql's own queries.
CREATE OR REPLACE FUNCTION tsgate.given_options(options text[]) RETURNS TABLE (option_name text, option_value text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT * FROM pg_options_to_table(options) WHERE option_name NOT IN ('schema_name', 'table_name', 'fetch_size', 'batch_size')
$$;
