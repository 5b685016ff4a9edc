-- The event trigger that derives each foreign table's descriptor and asks the source for the table's columns. It runs
-- with the privileges and the user mapping of the role that ran the DDL. Each ALTER in this file fires the trigger
-- again, which then finds nothing to change.

CREATE OR REPLACE FUNCTION tsgate.stored_descriptor(relation regclass) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT CASE WHEN stored IS JSON OBJECT AND pg_input_is_valid(stored, 'jsonb') THEN stored::jsonb END
  FROM pg_foreign_table, tsgate.swap_quotes(tsgate.options_object(ftoptions) ->> 'table_name') AS stored
  WHERE ftrelid = relation
$$;

CREATE OR REPLACE FUNCTION tsgate.base_type(type oid, modifier integer) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN coalesce(
    (SELECT tsgate.base_type(typbasetype, typtypmod) FROM pg_type WHERE oid = type AND typtype = 'd'),
    format_type(type, modifier));
END $$;

CREATE OR REPLACE FUNCTION tsgate.current_descriptor(relation regclass) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT jsonb_build_object(
    'name', (SELECT relname FROM pg_class WHERE oid = relation),
    'options', tsgate.options_object(ftoptions) - '{schema_name,table_name,fetch_size,batch_size,dialect}'::text[],
    'columns', (
      SELECT coalesce(jsonb_agg(
        jsonb_build_array(coalesce(options ->> 'column_name', attname::text), tsgate.base_type(atttypid, atttypmod))
          || CASE options - 'column_name' WHEN '{}' THEN '[]' ELSE options - 'column_name' END
        ORDER BY attnum), '[]')
      FROM pg_attribute, tsgate.options_object(attfdwoptions) AS options
      WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped)) || tsgate.key_descriptor(relation)
  FROM pg_foreign_table WHERE ftrelid = relation
$$;

CREATE OR REPLACE FUNCTION tsgate.derive_table(relation regclass, is_new boolean DEFAULT false) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  descriptor jsonb := tsgate.current_descriptor(relation) || CASE WHEN is_new THEN '{"new": true}' ELSE '{}' END::jsonb
    || tsgate.constraint_descriptor(relation)
    || jsonb_strip_nulls(jsonb_build_object('rowKey', tsgate.stored_descriptor(relation) -> 'rowKey'))
    || (SELECT jsonb_strip_nulls(jsonb_build_object('aliases', jsonb_object_agg(attname, options -> 'column_name')))
      FROM pg_attribute, tsgate.options_object(attfdwoptions) AS options
      WHERE attrelid = relation AND NOT attisdropped AND options ->> 'column_name' <> attname::text);
  width integer := greatest(jsonb_array_length(descriptor -> 'columns'), 1);
  change text;
BEGIN
  SELECT tsgate.options_change(own, own || jsonb_build_object(
    'schema_name', s.wrapper,
    'table_name', tsgate.swap_quotes(descriptor::text),
    -- postgres_fdw discards rows that it prefetched and did not need, and a consuming table would lose those rows.
    'fetch_size', CASE WHEN tsgate.is_consuming(s.wrapper, own) THEN 1 ELSE least(10000, 200000 / width) END,
    'batch_size', least(1000, 30000 / width)))
  INTO change
  FROM pg_foreign_table JOIN tsgate.servers AS s ON s.oid = ftserver, tsgate.options_object(ftoptions) AS own
  WHERE ftrelid = relation;
  IF change IS NOT NULL THEN EXECUTE format('ALTER FOREIGN TABLE %s OPTIONS (%s)', relation, change); END IF;
  PERFORM tsgate.derive_triggers(relation);
END $$;

-- Records the source's names of a table's time column and tags in its descriptor, so that tsgate.tables need not ask.
CREATE OR REPLACE FUNCTION tsgate.note_row_key(relation regclass, names jsonb) RETURNS void
LANGUAGE plpgsql STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  stored jsonb := tsgate.stored_descriptor(relation);
BEGIN
  IF stored -> 'rowKey' = names THEN RETURN; END IF;
  EXECUTE format('ALTER FOREIGN TABLE %s OPTIONS (SET table_name %L)', relation,
    tsgate.swap_quotes((stored || jsonb_build_object('rowKey', names))::text));
END $$;

-- Prints the definition of a source's column, under a name that PostgreSQL accepts.
CREATE OR REPLACE FUNCTION tsgate.column_clause(name text, type text, required boolean) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  local_name text := CASE WHEN name IN ('tableoid', 'ctid', 'xmin', 'xmax', 'cmin', 'cmax')
    THEN name || '~' ELSE tsgate.short_name(name) END;
BEGIN
  RETURN format('%I %s', local_name, type)
    || CASE WHEN local_name = name THEN '' ELSE format(' OPTIONS (column_name %L)', name) END
    || CASE WHEN required THEN ' NOT NULL' ELSE '' END;
END $$;

-- Sends a metadata request (list tables, or describe columns) to a server's connector, by creating and reading a
-- temporary foreign table whose `probe` option holds the request.
CREATE OR REPLACE FUNCTION tsgate.probe(server text, question jsonb) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  answer jsonb;
BEGIN
  EXECUTE format('CREATE FOREIGN TABLE pg_temp.tsgate_probe (answer text) SERVER %I OPTIONS (probe %L)', server, question);
  EXECUTE 'SELECT answer FROM pg_temp.tsgate_probe' INTO STRICT answer;
  DROP FOREIGN TABLE pg_temp.tsgate_probe;
  RETURN answer;
END $$;

CREATE OR REPLACE FUNCTION tsgate.list_tables(server text, remote_schema text, options jsonb DEFAULT '{}')
RETURNS TABLE (name text, database text, options jsonb)
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
  SELECT tsgate.check_options(s.wrapper, ARRAY(SELECT key || '=' || value FROM jsonb_each_text($3)), 'pg_foreign_table'::regclass)
  FROM tsgate.servers AS s WHERE s.name = $1;
  SELECT tsgate.short_name(t.name), tsgate.short_name(t.database), t.options
  FROM jsonb_to_recordset(tsgate.probe($1, jsonb_build_object('kind', 'tables', 'schema', $2, 'options', $3)))
    AS t (name text, database text, options jsonb)
$$;

CREATE OR REPLACE FUNCTION tsgate.probe_columns(relation regclass, descriptor jsonb, known jsonb) RETURNS jsonb
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
  SELECT tsgate.probe(s.name, jsonb_build_object('kind', 'columns', 'table', descriptor, 'known', known))
  FROM pg_foreign_table JOIN tsgate.servers AS s ON s.oid = ftserver WHERE ftrelid = relation
$$;

-- Updates a foreign table to the columns that its source has now: adds new columns, changes types and, if `prune` is
-- true, drops the columns that the source no longer has.
CREATE OR REPLACE FUNCTION tsgate.refresh_columns(relation regclass, prune boolean DEFAULT false) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  before jsonb := tsgate.current_descriptor(relation);
  answer jsonb := tsgate.probe_columns(relation, before - 'key' || '{"columns": []}', '[]');
  found_columns jsonb := answer -> 'columns';
  actions text;
BEGIN
  WITH present AS (
    SELECT attname, coalesce(tsgate.options_object(attfdwoptions) ->> 'column_name', attname::text) AS name,
      format_type(atttypid, atttypmod) AS type
    FROM pg_attribute WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped
  ), wanted AS (
    SELECT name, type, required, position
    FROM ROWS FROM (jsonb_to_recordset(found_columns) AS (name text, type text, required boolean))
      WITH ORDINALITY AS c (name, type, required, position)
  )
  SELECT string_agg(CASE
    WHEN present.name IS NULL THEN 'ADD COLUMN ' || tsgate.column_clause(wanted.name, wanted.type, required)
    WHEN wanted.name IS NULL THEN CASE WHEN prune THEN format('DROP COLUMN %I', attname) END
    WHEN present.type <> wanted.type THEN format('ALTER COLUMN %I TYPE %s', attname, wanted.type) END, ', ' ORDER BY position)
  INTO actions FROM present FULL JOIN wanted ON wanted.name = present.name;
  IF actions IS NOT NULL THEN EXECUTE format('ALTER FOREIGN TABLE %s %s', relation, actions); END IF;
  IF before -> 'columns' = '[]' THEN CALL tsgate.restore_key(relation, answer -> 'primaryKey'); END IF;
  PERFORM tsgate.note_row_key(relation, answer -> 'key');
END $$;

CREATE OR REPLACE FUNCTION tsgate.map_table(relation regclass, renamed boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  server tsgate.servers := (SELECT s FROM pg_foreign_table JOIN tsgate.servers AS s ON s.oid = ftserver WHERE ftrelid = relation);
  stored jsonb := tsgate.stored_descriptor(relation);
  wanted jsonb := tsgate.current_descriptor(relation);
  moved boolean := stored -> 'options' IS DISTINCT FROM wanted -> 'options';
  is_new boolean := NOT moved AND stored ? 'new';
  collated_column text;
  keep_source_name text;
  probed jsonb;
BEGIN
  -- PostgreSQL checks USAGE on the server only at CREATE FOREIGN TABLE. ALTER could point the table at other data on
  -- that server, so the privilege is checked here for both.
  IF NOT has_server_privilege(server.oid, 'USAGE') THEN
    RAISE insufficient_privilege USING MESSAGE = format('permission denied for foreign server %s', server.name);
  END IF;
  IF server.built_in AND NOT has_foreign_data_wrapper_privilege(server.wrapper, 'USAGE') THEN
    RAISE insufficient_privilege USING MESSAGE = format('permission denied for foreign-data wrapper %s', server.wrapper);
  END IF;
  SELECT attname INTO collated_column FROM pg_attribute JOIN pg_collation AS c ON c.oid = attcollation
  WHERE attrelid = relation AND NOT attisdropped AND collname <> 'default';
  IF FOUND THEN
    RAISE feature_not_supported USING MESSAGE = format('cannot give column "%s" a collation', collated_column),
      DETAIL = 'Sources compare text by its bytes.', HINT = 'Write COLLATE in the query.';
  END IF;

  IF renamed THEN
    -- A renamed column must keep reading the same source column, so its old name becomes its column_name option.
    SELECT format('ALTER FOREIGN TABLE %s ALTER COLUMN %I OPTIONS (ADD column_name %L)', relation, attname, was) INTO keep_source_name
    FROM (
      SELECT attname, attfdwoptions, stored -> 'columns' -> (row_number() OVER (ORDER BY attnum))::integer - 1 ->> 0 AS was
      FROM pg_attribute WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped
    ) AS columns WHERE was <> attname::text AND NOT tsgate.options_object(attfdwoptions) ? 'column_name';
    IF FOUND THEN EXECUTE keep_source_name; RETURN; END IF;
  END IF;

  IF wanted -> 'options' ? 'probe' THEN
    NULL;
  ELSIF wanted -> 'columns' = '[]' AND moved THEN
    PERFORM tsgate.derive_table(relation);
    PERFORM tsgate.refresh_columns(relation);
  ELSIF moved OR (wanted ? 'key' AND NOT stored ? 'key') OR (stored -> 'columns' <> '[]'
    -- Only the columns' types are compared, and not their names. A dump sets each column_name option in a separate
    -- ALTER, so during a restore the names are not final and must not be checked against the source.
    AND jsonb_path_query_array(wanted, '$.columns[*][1]') <> jsonb_path_query_array(stored, '$.columns[*][1]')
    AND NOT jsonb_array_length(wanted -> 'columns') < jsonb_array_length(stored -> 'columns')) THEN
    probed := tsgate.probe_columns(relation, wanted || jsonb_build_object('new', stored IS NULL OR is_new),
      CASE WHEN stored IS NULL THEN '[]' ELSE jsonb_path_query_array(stored, '$.columns[*][0]') END);
    is_new := NOT (probed -> 'exists')::boolean;
    -- A notice tells the user which key a new table without a PRIMARY KEY was given. Spark views get no notice, because
    -- Spark's syntax has no way to choose another key.
    IF is_new AND stored IS NULL AND NOT wanted ? 'key'
      AND NOT EXISTS (SELECT FROM pg_foreign_table WHERE ftrelid = relation AND 'dialect=spark' = ANY (ftoptions)) THEN
      RAISE NOTICE 'table "%" takes (%) as its key', wanted ->> 'name',
        (SELECT string_agg(name, ', ') FROM jsonb_array_elements_text(probed -> 'key') AS name)
        USING DETAIL = 'A row overwrites an earlier one with the same key.',
          HINT = 'To choose another key, declare a PRIMARY KEY, or give each tag the column option category ''tag''.';
    END IF;
  END IF;
  PERFORM tsgate.derive_table(relation, is_new);
  PERFORM tsgate.note_row_key(relation, probed -> 'key');
  IF NOT (stored IS NULL AND is_new) AND wanted -> 'columns' <> '[]' THEN PERFORM tsgate.notice_constraints(relation, stored); END IF;
END $$;

CREATE OR REPLACE FUNCTION tsgate.after_table_ddl() RETURNS event_trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  touched record;
BEGIN
  FOR touched IN
    -- ALTER TABLE also changes partitions and child tables, which the event trigger does not list.
    WITH RECURSIVE relations (id, renamed) AS (
      SELECT objid, objsubid <> 0 FROM pg_event_trigger_ddl_commands()
      WHERE classid = 'pg_class'::regclass AND command_tag <> 'COMMENT'
      UNION SELECT inhrelid, renamed FROM relations JOIN pg_inherits ON inhparent = id
    )
    SELECT id, renamed FROM relations JOIN pg_foreign_table ON ftrelid = id
  LOOP
    PERFORM tsgate.map_table(touched.id, touched.renamed);
  END LOOP;
  -- PostgreSQL does not tell the event trigger about a detached partition, nor about a default partition whose bounds
  -- changed because a sibling was added or removed. So the descriptors of such tables are refreshed here.
  IF tg_tag ~ '^(CREATE|ALTER|DROP) (FOREIGN )?TABLE$' THEN
    PERFORM tsgate.derive_table(ftrelid, tsgate.stored_descriptor(ftrelid) ? 'new')
    FROM pg_foreign_table JOIN pg_class AS c ON c.oid = ftrelid
    WHERE CASE WHEN c.relispartition THEN ftrelid IN (SELECT partdefid FROM pg_partitioned_table)
        ELSE tg_tag = 'ALTER TABLE' AND strpos(ftoptions::text, $mark$'declared': [''$mark$) > 0 END
      AND pg_has_role(c.relowner, 'USAGE') AND has_server_privilege(ftserver, 'USAGE')
      AND NOT pg_is_other_temp_schema(c.relnamespace);
  END IF;
END $$;
