-- Keeps the author's query of each view that the optimizer has rewritten.
--
-- The view itself holds the rewritten query, so it is pushed down for every reader: in functions, in REFRESH MATERIALIZED
-- VIEW, and for a role that may read only the view. The author's query is kept as a second view, which nobody may read,
-- because a view follows renamed tables and columns as text could not. That view lives in pg_catalog, where pg_dump and
-- other tools do not look, and is dropped with the first. pg_get_viewdef is replaced by a function that prefers it.

CREATE OR REPLACE FUNCTION tsgate.original_view(view_id oid) RETURNS oid
LANGUAGE sql STABLE STRICT PARALLEL SAFE
RETURN (SELECT oid FROM pg_class WHERE relname = ('tsgate_original_' || view_id)::name AND relnamespace = 'pg_catalog'::regnamespace);

-- Returns the view whose query pg_get_viewdef shows. That is the hidden view with the author's query, unless a column
-- has since been renamed, in which case only the view itself has the new name.
CREATE OR REPLACE FUNCTION tsgate.shown_view(view_id oid) RETURNS oid
LANGUAGE sql STABLE STRICT PARALLEL SAFE
RETURN coalesce((
  SELECT original FROM tsgate.original_view(view_id) AS original
  WHERE ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = original AND attnum > 0 ORDER BY attnum)
    = ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = view_id AND attnum > 0 ORDER BY attnum)), view_id);

-- Makes `original` the hidden view that holds the author's query of a view, and drops the previous one. With NULL it
-- only drops. This works only in the event trigger of the statement that creates the view, which shows that the caller
-- owns the view.
CREATE OR REPLACE PROCEDURE tsgate.set_original_view(view_id oid, original oid)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET event_triggers = off
SET allow_system_table_mods = on SET client_min_messages = error AS $$
DECLARE
  previous oid := tsgate.original_view(view_id);
  label text := 'tsgate_original_' || view_id;
  reader oid;
BEGIN
  IF view_id NOT IN (SELECT id FROM tsgate.created_views()) OR original IS NOT NULL AND NOT EXISTS (
    SELECT FROM pg_class WHERE oid = original AND relkind = 'v' AND relname = 'tsgate original ' || view_id)
  THEN
    RAISE insufficient_privilege USING MESSAGE = 'the original of a view can be set only while the view is created';
  END IF;
  IF previous IS NOT NULL THEN
    DELETE FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = previous AND deptype = 'i';
    EXECUTE format('DROP VIEW %s', previous::regclass);
  END IF;
  IF original IS NULL THEN RETURN; END IF;
  EXECUTE format('ALTER VIEW %s RENAME TO %I', original::regclass, label);
  EXECUTE format('ALTER VIEW %s SET SCHEMA pg_catalog', original::regclass);
  -- The hidden view is given to the unprivileged role tsgate_evaluator, and all grants on it are revoked. Otherwise it
  -- could keep its author's role, or a grantee, from being dropped.
  EXECUTE format('ALTER VIEW %s OWNER TO tsgate_evaluator', original::regclass);
  FOR reader IN SELECT DISTINCT grantee FROM pg_class, aclexplode(relacl) WHERE oid = original LOOP
    EXECUTE format('REVOKE ALL ON %s FROM %s CASCADE', original::regclass, CASE reader WHEN 0 THEN 'PUBLIC' ELSE reader::regrole::text END);
  END LOOP;
  INSERT INTO pg_depend VALUES ('pg_class'::regclass, original, 0, 'pg_class'::regclass, view_id, 0, 'i');
END $$;

-- The optimizer appends the author's query to a rewritten one, as the comment /* tsgate original NAME QUERY */ with both
-- parts in hexadecimal. This trigger runs with the author's rights and search path, so its own names are qualified.
CREATE OR REPLACE FUNCTION tsgate.after_view_ddl() RETURNS event_trigger
LANGUAGE plpgsql SET client_min_messages = error AS $$
DECLARE
  made record;
  query pg_catalog.text;
  original pg_catalog.text;
BEGIN
  FOR made IN SELECT * FROM tsgate.created_views() LOOP
    query := pg_catalog.convert_from(pg_catalog.decode(made.query_hex, 'hex'), 'UTF8');
    IF query IS NOT NULL THEN
      original := pg_catalog.format('%I.%I', made.schema, pg_catalog.concat('tsgate original ', made.id));
      EXECUTE pg_catalog.format(E'CREATE VIEW %s (%s) AS %s\n', original, made.columns, query);
      CALL tsgate.set_original_view(made.id, original::pg_catalog.regclass);
    ELSIF tsgate.original_view(made.id) IS NOT NULL THEN
      CALL tsgate.set_original_view(made.id, NULL);
    END IF;
  END LOOP;
END $$;

-- Lists the permanent views that the current DDL statement has created or replaced.
CREATE OR REPLACE FUNCTION tsgate.created_views() RETURNS TABLE (id oid, schema text, columns text, query_hex text)
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
  SELECT DISTINCT c.oid, schema_name,
    (SELECT string_agg(quote_ident(attname), ', ' ORDER BY attnum) FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0),
    substring(current_query() FROM format('/[*] tsgate original %s ([0-9a-f]+) [*]/', encode(convert_to(relname, 'UTF8'), 'hex')))
  FROM pg_event_trigger_ddl_commands() JOIN pg_class AS c ON classid = c.tableoid AND objid = c.oid
  WHERE relkind IN ('v', 'm') AND relpersistence <> 't' AND relnatts > 0 AND relname NOT LIKE 'tsgate original %'
$$;

CREATE OR REPLACE PROCEDURE tsgate.install_view_hooks()
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET allow_system_table_mods = on AS $$
DECLARE
  arguments text;
  listing text;
BEGIN
  IF EXISTS (SELECT FROM pg_event_trigger WHERE evtname = 'tsgate_after_view') THEN RETURN; END IF;
  CREATE EVENT TRIGGER tsgate_after_view ON ddl_command_end
    WHEN TAG IN ('CREATE VIEW', 'CREATE MATERIALIZED VIEW') EXECUTE FUNCTION tsgate.after_view_ddl();
  -- The definitions of pg_views and similar views are saved before the built-in pg_get_viewdef is renamed. Their text
  -- then still names pg_get_viewdef, so recreating them makes them call our replacement.
  SELECT string_agg(format('CREATE OR REPLACE VIEW %s AS %s', listed, pg_get_viewdef(listed)), ' ') INTO listing
  FROM unnest('{pg_views, pg_matviews, information_schema.views}'::regclass[]) AS listed;
  FOREACH arguments IN ARRAY ARRAY['oid', 'oid, boolean', 'oid, integer', 'text', 'text, boolean'] LOOP
    EXECUTE format('ALTER FUNCTION pg_catalog.pg_get_viewdef(%s) RENAME TO pg_get_stored_viewdef', arguments);
    EXECUTE format('CREATE FUNCTION pg_catalog.pg_get_viewdef(%s) RETURNS text LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
      RETURN pg_get_stored_viewdef(tsgate.shown_view($1::regclass)%s)', arguments, CASE WHEN arguments LIKE '%,%' THEN ', $2' END);
  END LOOP;
  EXECUTE listing;
END $$;
REVOKE ALL ON PROCEDURE tsgate.install_view_hooks FROM PUBLIC;
