-- The catalog lookups that the optimizer runs in a client's session, with the client's privileges. No function here may
-- raise an error, because the client would see it as the error of its own statement.

-- Returns a key for caching catalog lookups, which changes whenever a name may resolve differently: any DDL takes a
-- transaction ID, and its commit changes every later snapshot. Returns NULL (do not cache) in a transaction that may
-- have run DDL itself, or that keeps an old snapshot.
CREATE OR REPLACE FUNCTION tsgate.catalog_stamp() RETURNS text
LANGUAGE sql STABLE
RETURN CASE WHEN pg_current_xact_id_if_assigned() IS NULL AND current_setting('transaction_isolation') = 'read committed'
  THEN format('%s %s %I %s', extract(epoch FROM pg_postmaster_start_time()), pg_current_snapshot(), current_user, current_schemas(true))
END;

-- Tells how reading a relation accesses the gateway's sources, directly or through views and child tables:
--   'none'        it reads none of the gateway's foreign tables;
--   'repeatable'  it reads some, and reading them again does no harm;
--   'once'        a second read may give other rows: it reads a consuming table, or a view that calls a volatile function.
CREATE OR REPLACE FUNCTION tsgate.source_access(relation oid, depth integer DEFAULT 0) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  kind "char";
  parent boolean;
  part oid;
  access text := 'none';
BEGIN
  SELECT relkind, relhassubclass INTO kind, parent FROM pg_class WHERE oid = relation;
  IF kind = 'f' THEN
    RETURN coalesce((
      SELECT CASE WHEN tsgate.is_consuming(fdwname, (SELECT jsonb_object_agg(option_name, true) FROM pg_options_to_table(ftoptions)))
        THEN 'once' ELSE 'repeatable' END
      FROM pg_foreign_table
      JOIN pg_foreign_server server ON server.oid = ftserver
      JOIN pg_foreign_data_wrapper wrapper ON wrapper.oid = srvfdw
      WHERE ftrelid = relation AND (SELECT pronamespace FROM pg_proc WHERE oid = fdwvalidator) = 'tsgate'::regnamespace), 'none');
  ELSIF depth < 8 AND (kind = 'v' OR parent) THEN
    IF EXISTS (
      SELECT FROM pg_rewrite, regexp_matches(ev_action::text, ':(?:op)?funcid (\d+)', 'g') AS called (id)
      WHERE ev_class = relation AND (SELECT provolatile FROM pg_proc WHERE oid = id[1]::oid) = 'v'
    ) THEN
      RETURN 'once';
    END IF;
    FOR part IN
      SELECT refobjid FROM pg_rewrite rule JOIN pg_depend ON classid = 'pg_rewrite'::regclass AND objid = rule.oid
      WHERE ev_class = relation AND refclassid = 'pg_class'::regclass AND refobjid <> relation
      UNION SELECT inhrelid FROM pg_inherits WHERE inhparent = relation
    LOOP
      CASE tsgate.source_access(part, depth + 1)
        WHEN 'once' THEN RETURN 'once';
        WHEN 'repeatable' THEN access := 'repeatable';
        ELSE NULL;
      END CASE;
    END LOOP;
  END IF;
  RETURN access;
END $$;

-- Describes a relation and its columns for the optimizer (see server/optimizer/catalog.ts). `stored` says whether the
-- relation reads one of the gateway's foreign tables.
CREATE OR REPLACE FUNCTION tsgate.describe_relation(relation oid, stored boolean) RETURNS json
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
  RETURN json_build_object(
    -- `series` tells the optimizer that the relation's rows are a source's rows, which is false for a view with
    -- aggregates, windows or DISTINCT ON. PostgreSQL records those as flags near the start of the view's stored query,
    -- so only the first 300 characters are searched.
    'series', stored AND NOT EXISTS (
      SELECT FROM pg_rewrite WHERE ev_class = relation AND left(ev_action::text, 300) ~ ':has(Aggs|WindowFuncs|DistinctOn) true'),
    'wrapper', (
      SELECT fdwname FROM pg_foreign_table
      JOIN pg_class class ON class.oid = ftrelid
      JOIN pg_foreign_server server ON server.oid = ftserver
      JOIN pg_foreign_data_wrapper wrapper ON wrapper.oid = srvfdw
      WHERE ftrelid = relation AND stored AND NOT relhassubclass),
    'small', (SELECT relkind IN ('r', 'm') AND NOT relhassubclass AND pg_relation_size(oid) <= 262144 FROM pg_class WHERE oid = relation),
    'barrier', (SELECT CASE WHEN relkind = 'v' AND reloptions IS NOT NULL THEN tsgate.barrier_query(oid) IS NOT NULL END FROM pg_class WHERE oid = relation),
    'readable', has_table_privilege(relation, 'SELECT'),
    'columns', (
      SELECT coalesce(json_agg(json_strip_nulls(json_build_object(
        'name', attname,
        'type', type,
        'typmods', CASE WHEN atttypmod >= 0 THEN string_to_array(substring(format_type(atttypid, atttypmod) FROM '\((.*)\)'), ',')::integer[] END,
        'stored', stored,
        'notNull', attnotnull,
        'time', stored AND (type = 'timestamptz' AND nth = 1 OR type IN ('timestamptz', 'timestamp', 'int8') AND lower(attname) IN ('time', 'ts'))
      )) ORDER BY attnum), '[]')
      FROM (
        SELECT attnum, attname, atttypid, atttypmod, attnotnull, row_number() OVER (PARTITION BY atttypid ORDER BY attnum) AS nth,
          (SELECT typname FROM pg_type WHERE oid = atttypid AND typnamespace = 'pg_catalog'::regnamespace AND typcollation = attcollation) AS type
        FROM pg_attribute WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped
      ) attributes));
END $$;

-- Resolves the relation, function, operator and type names of a statement under a search path, for the optimizer.
-- Returns NULL, which means that the statement must not be rewritten, if it reads no source, if it reads a relation
-- that may be read only once, or if the path overrides a built-in operator or type.
CREATE OR REPLACE FUNCTION tsgate.resolve_names(names jsonb, path name[]) RETURNS json
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  catalog constant oid := 'pg_catalog'::regnamespace;
  item jsonb;
  schema name;
  relation oid;
  access text;
  keys text[] := '{}';
  relations oid[] := '{}';
  stored boolean[] := '{}';
  schemas oid[];
BEGIN
  FOR at IN 0 .. jsonb_array_length(names -> 'relations') - 1 LOOP
    item := names -> 'relations' -> at;
    FOREACH schema IN ARRAY CASE WHEN item ? 'schema' THEN ARRAY[(item ->> 'schema')::name] ELSE path END LOOP
      SELECT oid INTO relation FROM pg_class WHERE relname = (item ->> 'name')::name
        AND relnamespace = CASE schema WHEN 'pg_temp' THEN pg_my_temp_schema() ELSE to_regnamespace(quote_ident(schema)) END;
      CONTINUE WHEN NOT FOUND;
      keys := keys || (item ->> 'key');
      relations := relations || relation;
      access := tsgate.source_access(relation);
      -- A rewritten statement may read a relation twice, so NULL forbids the rewrite if a second read could give other
      -- rows, as from a consuming table.
      IF access = 'once' THEN RETURN NULL; END IF;
      stored := stored || (access = 'repeatable');
      EXIT;
    END LOOP;
  END LOOP;
  IF NOT true = ANY (stored) THEN
    RETURN NULL;
  END IF;

  schemas := ARRAY(SELECT to_regnamespace(quote_ident(entry)) FROM unnest(path) AS entry);
  -- Built-in objects have OIDs below 16384, so this finds user-defined operators on built-in types.
  IF EXISTS (
    SELECT FROM pg_operator WHERE oid >= 16384 AND oprnamespace = ANY (schemas) AND names -> 'operators' ? oprname
      AND oprleft < 16384 AND oprright < 16384
  ) OR EXISTS (
    SELECT FROM pg_type WHERE typname = ANY (ARRAY(SELECT jsonb_array_elements_text(names -> 'types')::name))
      AND typnamespace = ANY (schemas[:array_position(schemas, catalog) - 1])
  ) THEN
    RETURN NULL;
  END IF;

  RETURN json_build_object(
    'relations', (SELECT json_object_agg(key, tsgate.describe_relation(id, reads)) FROM unnest(keys, relations, stored) AS found (key, id, reads)),
    'routines', (
      SELECT coalesce(json_object_agg(key, routine), '{}') FROM (
        SELECT key, json_build_object(
          'shadowed', bool_or(pronamespace <> catalog),
          'volatile', bool_or(provolatile = 'v'),
          'aggregate', bool_or(prokind = 'a'),
          'returnsSet', bool_or(proretset)) AS routine
        FROM (
          SELECT proname::text AS key, pronamespace, provolatile, prokind, proretset FROM pg_proc
          WHERE proname = ANY (ARRAY(SELECT jsonb_array_elements_text(names -> 'routines')::name)) AND pronamespace = ANY (schemas)
          UNION ALL
          SELECT (called ->> 'key') COLLATE "C", overloads.*
          FROM jsonb_array_elements(names -> 'qualifiedRoutines') AS called, LATERAL (
            SELECT pronamespace, provolatile, prokind, proretset FROM pg_proc
            WHERE proname = (called -> 'parts' ->> 1)::name AND pronamespace = to_regnamespace(quote_ident(called -> 'parts' ->> 0))
            OFFSET 0) overloads
        ) overloads
        GROUP BY key
      ) routines));
END $$;

-- Prepares each statement and returns its parameter and result types, or NULL if PostgreSQL rejects any of them. The
-- statements must be resolved under the client's search path, so every name in this function is schema-qualified.
CREATE OR REPLACE FUNCTION tsgate.describe_statements(statements jsonb, types jsonb) RETURNS json
LANGUAGE plpgsql VOLATILE SET client_min_messages = error AS $$
DECLARE
  -- A cancel request can leave the prepared statement allocated, so each call uses a new name.
  label pg_catalog.text := pg_catalog.concat('tsgate ', pg_catalog.gen_random_uuid());
  declared pg_catalog.text;
  statement pg_catalog.text;
  signatures pg_catalog.json[] := '{}';
BEGIN
  SELECT pg_catalog.string_agg(type::pg_catalog.regtype::pg_catalog.text, ', ') INTO declared
  FROM pg_catalog.jsonb_array_elements_text(types) AS type;
  FOR statement IN SELECT pg_catalog.jsonb_array_elements_text(statements) LOOP
    EXECUTE pg_catalog.format('PREPARE %I %s AS %s', label,
      CASE WHEN declared IS NOT NULL THEN pg_catalog.format('(%s)', declared) END, statement);
    SELECT pg_catalog.array_append(signatures, pg_catalog.json_build_object(
      'fingerprint', pg_catalog.concat(parameter_types, result_types),
      'parameters', ARRAY(
        SELECT (SELECT typname FROM pg_catalog.pg_type WHERE oid OPERATOR(pg_catalog.=) id AND id OPERATOR(pg_catalog.<) 10000)
        FROM pg_catalog.unnest(parameter_types::pg_catalog.oid[]) AS id)))
    INTO signatures FROM pg_catalog.pg_prepared_statements WHERE name OPERATOR(pg_catalog.=) label;
    EXECUTE pg_catalog.format('DEALLOCATE %I', label);
  END LOOP;
  RETURN pg_catalog.to_json(signatures);
EXCEPTION WHEN OTHERS THEN
  RETURN NULL;
END $$;
