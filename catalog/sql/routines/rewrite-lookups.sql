-- What the rewriter asks in a client's session, with the client's rights. No function here may raise an error: it would
-- become the error of the client's statement.

-- Changes whenever a name may come to mean something else: a change to the catalog takes a transaction ID, and its end
-- shows in every later snapshot. NULL in a transaction that may have changes of its own, or that keeps an old snapshot.
CREATE OR REPLACE FUNCTION tsgate.catalog_stamp() RETURNS text
LANGUAGE sql STABLE
RETURN CASE WHEN pg_current_xact_id_if_assigned() IS NULL AND current_setting('transaction_isolation') = 'read committed'
  THEN format('%s %s %I %s', extract(epoch FROM pg_postmaster_start_time()), pg_current_snapshot(), current_user, current_schemas(true))
END;

-- Whether a relation is one of the gateway's foreign tables, or reads one as a view or as a parent table. NULL if one of
-- them is a topic: a rewritten statement may read a table twice, and a topic gives each row once.
CREATE OR REPLACE FUNCTION tsgate.reads_source(relation oid, depth integer DEFAULT 0) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  kind "char";
  parent boolean;
  part oid;
  reads boolean := false;
BEGIN
  SELECT relkind, relhassubclass INTO kind, parent FROM pg_class WHERE oid = relation;
  IF kind = 'f' THEN
    IF EXISTS (SELECT FROM pg_foreign_table, unnest(ftoptions) AS option WHERE ftrelid = relation AND option ^@ 'topic=') THEN
      RETURN NULL;
    END IF;
    RETURN EXISTS (
      SELECT FROM pg_foreign_table
      JOIN pg_foreign_server server ON server.oid = ftserver
      JOIN pg_foreign_data_wrapper wrapper ON wrapper.oid = srvfdw
      WHERE ftrelid = relation AND (SELECT pronamespace FROM pg_proc WHERE oid = fdwvalidator) = 'tsgate'::regnamespace);
  ELSIF depth < 8 AND (kind = 'v' OR parent) THEN
    FOR part IN
      SELECT refobjid FROM pg_rewrite rule JOIN pg_depend ON classid = 'pg_rewrite'::regclass AND objid = rule.oid
      WHERE ev_class = relation AND refclassid = 'pg_class'::regclass AND refobjid <> relation
      UNION SELECT inhrelid FROM pg_inherits WHERE inhparent = relation
    LOOP
      CASE tsgate.reads_source(part, depth + 1)
        WHEN true THEN reads := true;
        WHEN false THEN CONTINUE;
        ELSE RETURN NULL;
      END CASE;
    END LOOP;
  END IF;
  RETURN reads;
END $$;

-- The `Relation` of server/optimizer/catalog.ts.
CREATE OR REPLACE FUNCTION tsgate.describe_relation(relation oid, stored boolean) RETURNS json
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
  RETURN json_build_object(
    -- The flags of a view's outermost query come first in its rule.
    'series', stored AND NOT EXISTS (
      SELECT FROM pg_rewrite WHERE ev_class = relation AND left(ev_action::text, 300) ~ ':has(Aggs|WindowFuncs|DistinctOn) true'),
    'small', (SELECT relkind IN ('r', 'm') AND NOT relhassubclass AND pg_relation_size(oid) <= 262144 FROM pg_class WHERE oid = relation),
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

-- The `Catalog` for some `Names`, under a search path. NULL if there is nothing to gain, or if the path gives an operator
-- or a type another meaning than the usual one.
CREATE OR REPLACE FUNCTION tsgate.resolve_names(names jsonb, path name[]) RETURNS json
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  catalog constant oid := 'pg_catalog'::regnamespace;
  item jsonb;
  schema name;
  relation oid;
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
      stored := stored || tsgate.reads_source(relation);
      EXIT;
    END LOOP;
  END LOOP;
  IF array_position(stored, NULL) IS NOT NULL OR NOT true = ANY (stored) THEN
    RETURN NULL;
  END IF;

  schemas := ARRAY(SELECT to_regnamespace(quote_ident(entry)) FROM unnest(path) AS entry);
  -- Objects that initdb made have OIDs below 16384.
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
      SELECT coalesce(json_object_agg(proname, routine), '{}') FROM (
        SELECT proname, json_build_object(
          'shadowed', bool_or(pronamespace <> catalog),
          'volatile', bool_or(provolatile = 'v'),
          'aggregate', bool_or(prokind = 'a'),
          'returnsSet', bool_or(proretset)) AS routine
        FROM pg_proc
        WHERE proname = ANY (ARRAY(SELECT jsonb_array_elements_text(names -> 'routines')::name)) AND pronamespace = ANY (schemas)
        GROUP BY proname
      ) routines));
END $$;

-- A `Signature` for each statement, or NULL if PostgreSQL refuses one. The client's search path must apply to the
-- statements, so everything else is qualified.
CREATE OR REPLACE FUNCTION tsgate.describe_statements(statements jsonb, types jsonb) RETURNS json
LANGUAGE plpgsql VOLATILE SET client_min_messages = error AS $$
DECLARE
  -- A cancel can leave the statement behind, so its name is never used twice.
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
