-- The routines into which server/dialect rewrites Spark's CREATE and DROP statements. All run with the caller's
-- privileges. Routines that resolve the caller's names keep the caller's search path, so they schema-qualify every name
-- of their own.

-- Classifies a relation as 'spark' (a Spark view), 'foreign' (any other foreign table) or 'other'. NULL gives NULL.
CREATE OR REPLACE FUNCTION tsgate.relation_kind(relation oid) RETURNS text
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN coalesce((
    SELECT CASE WHEN 'dialect=spark' = ANY (ftoptions) THEN 'spark' ELSE 'foreign' END
    FROM pg_foreign_table WHERE ftrelid = relation), 'other');
END $$;

-- Classifies a name whose schema is not known yet. Among the relations of that name in all schemas, 'spark' takes
-- precedence over 'foreign', and 'foreign' over 'other'.
CREATE OR REPLACE FUNCTION tsgate.possible_relation_kind(name text) RETURNS text
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN (
    SELECT kind FROM pg_class, tsgate.relation_kind(oid) AS kind
    WHERE relname = $1::name AND NOT pg_is_other_temp_schema(relnamespace)
    ORDER BY array_position('{spark,foreign,other}', kind) LIMIT 1);
END $$;

-- Sets the command tag that the client sees, such as CREATE VIEW. The front intercepts this notice and uses its text in
-- place of the tag CALL.
CREATE OR REPLACE FUNCTION tsgate.set_command_tag(tag text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RAISE INFO USING ERRCODE = 'TG001', MESSAGE = tag;
END $$;

CREATE OR REPLACE FUNCTION tsgate.options_clause(options jsonb) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT coalesce(' OPTIONS (' || string_agg(format('%I %L', key, value), ', ') || ')', '') FROM jsonb_each_text(options)
$$;

-- Creates a dedicated foreign server, and a user mapping for the caller, for one permanent Spark view. Returns the
-- server's name.
CREATE OR REPLACE FUNCTION tsgate.create_spark_server(wrapper text, options jsonb, login jsonb) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  server text := 'spark_' || replace(gen_random_uuid()::text, '-', '');
BEGIN
  EXECUTE format('CREATE SERVER %I FOREIGN DATA WRAPPER %I%s', server, wrapper, tsgate.options_clause(options));
  BEGIN
    IF login IS NOT NULL THEN
      EXECUTE format('CREATE USER MAPPING FOR CURRENT_USER SERVER %I%s', server, tsgate.options_clause(login));
    END IF;
  -- The error is raised again without its context, which would quote the statement and the password in it.
  EXCEPTION WHEN query_canceled OR OTHERS THEN
    RAISE USING ERRCODE = SQLSTATE, MESSAGE = SQLERRM;
  END;
  RETURN server;
END $$;

-- Drops the dedicated servers of Spark views that no longer exist, and with them the passwords in their user mappings.
CREATE OR REPLACE FUNCTION tsgate.drop_unused_spark_servers() RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET client_min_messages = warning AS $$
DECLARE
  server name;
BEGIN
  FOR server IN
    SELECT srvname FROM pg_foreign_server AS s
    WHERE srvname ~ '^spark_[0-9a-f]{32}$' AND pg_has_role(srvowner, 'USAGE')
      AND NOT EXISTS (SELECT FROM pg_foreign_table WHERE ftserver = s.oid)
  LOOP
    EXECUTE format('DROP SERVER IF EXISTS %I CASCADE', server);
  END LOOP;
END $$;

-- Creates the foreign table behind a Spark view. `if_exists` is 'fail', 'replace' or 'keep'. `server` and `login` may
-- be NULL. A temporary view never has a `login`, because the gateway keeps its credentials in memory.
CREATE OR REPLACE PROCEDURE tsgate.create_spark_view(
  name text, schema text, noun text, if_exists text, columns jsonb, wrapper text, server text, options jsonb, login jsonb)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  target text;
  present regclass;
  present_is_view boolean;
  server_options jsonb;
  column_list text;
BEGIN
  IF schema IS NULL THEN
    RAISE invalid_schema_name USING MESSAGE = 'no schema has been selected to create in';
  END IF;
  target := format('%I.%I', schema, tsgate.short_name(name));
  present := to_regclass(target);
  present_is_view := (SELECT relkind = 'v' FROM pg_class WHERE oid = present);
  IF present IS NULL THEN
    NULL;
  ELSIF if_exists = 'keep' THEN
    RAISE NOTICE USING ERRCODE = 'duplicate_table', MESSAGE = format('relation "%s" already exists, skipping', name);
    PERFORM tsgate.set_command_tag('CREATE ' || noun);
    RETURN;
  ELSIF if_exists = 'fail' THEN
    RAISE duplicate_table USING MESSAGE = format('relation "%s" already exists', name);
  ELSIF present_is_view OR tsgate.relation_kind(present) = 'spark' THEN
    EXECUTE format(CASE WHEN present_is_view THEN 'DROP VIEW %s' ELSE 'DROP FOREIGN TABLE %s' END, present);
  ELSE
    RAISE wrong_object_type USING MESSAGE = format('cannot replace "%s": it is not a view', name),
      HINT = 'Drop it first, or choose another name.';
  END IF;

  IF server IS NOT NULL THEN
    IF EXISTS (SELECT FROM tsgate.servers AS s WHERE s.name = server AND s.wrapper <> create_spark_view.wrapper) THEN
      RAISE wrong_object_type USING MESSAGE = format('server "%s" is not a server of wrapper "%s"', server, wrapper);
    END IF;
  ELSE
    SELECT jsonb_object_agg(key, value) INTO server_options FROM jsonb_each(options)
    WHERE (create_spark_view.wrapper, 'server', key) IN (SELECT r.wrapper, r.object, r.name FROM tsgate.option_rules AS r WHERE listed);
    IF schema <> 'pg_temp' AND (login IS NOT NULL OR server_options IS NOT NULL) THEN
      server := tsgate.create_spark_server(wrapper, server_options, login);
      options := options - ARRAY(SELECT jsonb_object_keys(server_options));
    ELSE
      server := CASE wrapper WHEN 'tsfile' THEN wrapper ELSE 'tsgate_' || wrapper END;
    END IF;
  END IF;

  SELECT string_agg(format('%I pg_catalog.%I%s', local_name, c.type, tsgate.options_clause(
    CASE local_name WHEN c.name THEN '{}' ELSE jsonb_build_object('column_name', c.name) END || c.options)), ', ' ORDER BY c.position)
  INTO column_list
  FROM ROWS FROM (jsonb_to_recordset(columns) AS (name text, type text, options jsonb))
    WITH ORDINALITY AS c (name, type, options, position), tsgate.short_name(c.name) AS local_name;
  EXECUTE format('CREATE FOREIGN TABLE %s (%s) SERVER %I%s',
    target, column_list, server, tsgate.options_clause(options || '{"dialect": "spark"}'));
  IF schema <> 'pg_temp' THEN PERFORM tsgate.drop_unused_spark_servers(); END IF;
  PERFORM tsgate.set_command_tag('CREATE ' || noun);
END $$;

-- Runs a DROP VIEW or DROP TABLE in which some names may be Spark views. Names resolve on the caller's search path.
CREATE OR REPLACE PROCEDURE tsgate.drop_spark_views(names text[], noun text, if_exists boolean, cascade boolean)
LANGUAGE plpgsql AS $$
DECLARE
  command pg_catalog.text;
BEGIN
  FOREACH command IN ARRAY tsgate.drop_commands(names,
    ARRAY(SELECT pg_catalog.to_regclass(name)::pg_catalog.oid FROM pg_catalog.unnest(names) AS name), noun, if_exists, cascade)
  LOOP
    EXECUTE command;
  END LOOP;
  PERFORM tsgate.drop_unused_spark_servers();
  PERFORM tsgate.set_command_tag(pg_catalog.concat('DROP ', noun));
END $$;

-- Builds the DROP statements. Ordinary relations are dropped first, because they may be views over the Spark views.
CREATE OR REPLACE FUNCTION tsgate.drop_commands(names text[], relations oid[], noun text, if_exists boolean, cascade boolean)
RETURNS text[] LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT ARRAY(
    SELECT concat_ws(' ', 'DROP', CASE WHEN is_spark THEN 'FOREIGN TABLE' WHEN noun = 'VIEW' THEN 'VIEW' ELSE 'TABLE' END,
      CASE WHEN if_exists THEN 'IF EXISTS' END,
      string_agg((SELECT string_agg(quote_ident(part), '.') FROM unnest(parse_ident(name)) AS part), ', '),
      CASE WHEN cascade THEN 'CASCADE' END)
    FROM unnest(names, relations) AS given (name, relation),
      LATERAL (SELECT tsgate.relation_kind(relation) IS NOT DISTINCT FROM 'spark') AS kind (is_spark)
    GROUP BY is_spark ORDER BY is_spark)
$$;
