-- Write markers tell the endpoint where a statement that writes to a foreign table begins, so that it can decide which of
-- the transaction's writes each scan sees (see server/fdw/write/markers.ts). A marker is a scan of tsgate.write_marker,
-- made by an internal statement trigger.

CREATE FOREIGN TABLE IF NOT EXISTS tsgate.write_marker (note text) SERVER tsgate_internal OPTIONS (marker 'true');
GRANT SELECT ON tsgate.write_marker TO PUBLIC;

-- Lists the functions that users have created. Every write reads this view, so it must be fast. pg_shdepend lists no
-- owner for the superuser's functions, so it leads straight to the users' functions.
CREATE OR REPLACE VIEW tsgate.user_functions AS
SELECT p.oid, proname, provolatile = 'v' AS is_volatile, prosrc
FROM pg_shdepend, LATERAL (SELECT * FROM pg_proc WHERE oid = objid OFFSET 0) AS p
WHERE dbid = (SELECT oid FROM pg_database WHERE datname = current_database()) AND classid = 'pg_proc'::regclass AND deptype = 'o'
  AND pronamespace NOT IN ('pg_catalog'::regnamespace, 'tsgate'::regnamespace);
GRANT SELECT ON tsgate.user_functions TO PUBLIC;

-- Tells whether a text in lower case has a name as a whole word.
CREATE OR REPLACE FUNCTION tsgate.mentions(body text, name text) RETURNS boolean
LANGUAGE sql IMMUTABLE
RETURN strpos(body, lower(name)) > 0 AND body ~ ('(?<!\w)' || regexp_replace(lower(name), '\W', '.', 'g') || '(?!\w)');

-- Tells cheaply whether a statement may call a user's function, which spares most statements the search in
-- nested_readers. The result is false only if no such function is named by the statement, used by any view, or attached
-- to the table as a trigger, default or constraint.
CREATE OR REPLACE FUNCTION tsgate.may_call_function(relation oid, statement text) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN (SELECT relhassubclass FROM pg_class WHERE oid = relation) OR EXISTS (
    SELECT FROM tsgate.user_functions AS f WHERE strpos(statement, lower(proname)) > 0 OR EXISTS (
      SELECT FROM pg_depend WHERE refclassid = 'pg_proc'::regclass AND refobjid = f.oid AND CASE classid
        WHEN 'pg_trigger'::regclass THEN (SELECT tgrelid = relation FROM pg_trigger WHERE oid = objid)
        WHEN 'pg_attrdef'::regclass THEN (SELECT adrelid = relation FROM pg_attrdef WHERE oid = objid)
        WHEN 'pg_constraint'::regclass THEN (SELECT conrelid = relation FROM pg_constraint WHERE oid = objid)
        ELSE classid = 'pg_rewrite'::regclass END));
END $$;

-- Lists the foreign tables that functions may read while a statement writes to `relation`, as {"stable": [names],
-- "volatile": [names]}. A table counts as volatile if a VOLATILE function lies on the way to it, since such a function takes
-- a new snapshot. PostgreSQL records no dependencies for a function body in quotes, so there the names in the text count,
-- and a body with EXECUTE may read any table, which is written "*". Returns NULL if no function may read a foreign table.
CREATE OR REPLACE FUNCTION tsgate.nested_readers(relation oid, statement text) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
BEGIN
  RETURN (
    WITH RECURSIVE targets (id) AS (
      SELECT relation UNION SELECT inhrelid FROM targets JOIN pg_inherits ON inhparent = id
    ), objects (class, id, name, kind, is_volatile, body) AS MATERIALIZED (
      SELECT 'pg_proc'::regclass, oid, proname::text, 'function', is_volatile, prosrc FROM tsgate.user_functions
      UNION ALL
      SELECT 'pg_class'::regclass, oid, relname::text, relkind::text, false, '' FROM pg_class
      WHERE oid >= 16384 AND (relkind IN ('v', 'f') OR relhassubclass)
    ), reached (class, id, name, kind, body, in_function, is_volatile) AS (
      SELECT 0::regclass, 0::oid, '' COLLATE "C", 'statement', lower(statement) COLLATE "C", false, false
      UNION
      SELECT o.class, o.id, o.name, o.kind, lower(o.body), r.in_function OR o.kind = 'function', r.is_volatile OR o.is_volatile
      FROM reached AS r, LATERAL (
        SELECT class, id FROM objects
        WHERE r.body <> '' AND (r.in_function OR kind IN ('function', 'v')) AND tsgate.mentions(r.body, name)
        UNION ALL
        SELECT 'pg_class'::regclass, inhrelid FROM pg_inherits WHERE r.class = 'pg_class'::regclass AND inhparent = r.id
        UNION ALL
        SELECT refclassid, refobjid FROM (
          SELECT r.class, r.id WHERE r.kind = 'function'
          UNION ALL SELECT tableoid, oid FROM pg_rewrite WHERE r.kind = 'v' AND ev_class = r.id
          UNION ALL
          SELECT part.* FROM targets, LATERAL (
            SELECT tableoid, oid FROM pg_trigger WHERE tgrelid = targets.id
            UNION ALL SELECT tableoid, oid FROM pg_attrdef WHERE adrelid = targets.id
            UNION ALL SELECT tableoid, oid FROM pg_constraint WHERE conrelid = targets.id
          ) AS part WHERE r.kind = 'statement'
        ) AS dependent (class, id) JOIN pg_depend ON classid = dependent.class AND objid = dependent.id
      ) AS used JOIN objects AS o USING (class, id)
    )
    SELECT jsonb_build_object(
      'stable', coalesce(jsonb_agg(DISTINCT shown) FILTER (WHERE NOT is_volatile), '[]'),
      'volatile', coalesce(jsonb_agg(DISTINCT shown) FILTER (WHERE is_volatile), '[]'))
    FROM reached, coalesce(CASE kind WHEN 'f' THEN name END, '*') AS shown
    WHERE in_function AND (kind = 'f' OR body ~ '\mexecute\M') HAVING count(*) > 0);
END $$;

-- Sends the marker for the start of a statement, unless the statement is so plain that postgres_fdw's own messages tell
-- the endpoint enough. The marker for its end is needed, and sent, only if a STABLE function may read a foreign table, or
-- if a WITH clause may hold other writes.
CREATE OR REPLACE FUNCTION tsgate.mark_write() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  callers text;
  statement text;
  plain boolean := false;
  awaits_end boolean;
  readers jsonb;
  marker text;
BEGIN
  -- The first line of the call stack is this function, so `callers` is NULL for a statement of the client.
  GET DIAGNOSTICS callers = PG_CONTEXT;
  callers := substr(callers, nullif(strpos(callers, E'\n'), 0) + 1);
  IF tg_when = 'BEFORE' THEN
    IF callers IS NULL THEN
      statement := current_query();
      plain := strpos(rtrim(statement, E'; \t\r\n'), ';') = 0 AND (left(statement, 200) ~* '^\s*(insert|copy)\M'
        -- An UPDATE or DELETE counts as `plain`, which may spare it a write marker, if it names the foreign table
        -- itself, and not a view, and reads no other table.
        OR (left(statement, 200) ~* '^\s*(update|delete)\M' AND tsgate.mentions(lower(left(statement, 200)), tg_table_name)
          AND statement !~* '\m(select|table|using)\M|\mset\M.*\mfrom\M'));
    END IF;
    IF EXISTS (SELECT FROM tsgate.user_functions WHERE plain OR NOT is_volatile) THEN
      IF NOT plain THEN statement := tsgate.running_statement(callers); END IF;
      IF tsgate.may_call_function(tg_relid, lower(statement)) THEN readers := tsgate.nested_readers(tg_relid, statement); END IF;
    END IF;
    IF plain AND readers IS NULL THEN RETURN NULL; END IF;
    awaits_end := coalesce(readers -> 'stable' <> '[]', false) OR (NOT plain AND tsgate.running_statement(callers) ~* '\mwith\M');
    IF awaits_end THEN PERFORM set_config('tsgate.marks_ends', 'on', true); END IF;
  END IF;
  marker := jsonb_build_object('ends', tg_when = 'AFTER', 'table', tg_table_name, 'readers', readers,
    'awaitsEnd', awaits_end, 'depth', coalesce(length(callers), 0), 'place', concat_ws(' ', tg_relid, tg_op, length(callers)));
  PERFORM FROM tsgate.write_marker WHERE note = marker;
  RETURN NULL;
END $$;

-- Returns the text of the innermost statement, given PostgreSQL's description of the call stack.
CREATE OR REPLACE FUNCTION tsgate.running_statement(callers text) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF starts_with(callers, 'SQL function "') THEN
    RETURN (SELECT string_agg(coalesce(pg_get_function_sqlbody(oid), prosrc), ' ') FROM tsgate.user_functions
      WHERE starts_with(callers, format('SQL function "%s"', proname)));
  ELSIF callers IS NOT NULL THEN
    RETURN split_part(callers, E'"\nPL/pgSQL function ', 1);
  ELSIF left(current_query(), 200) ~* '\mexecute\M' THEN
    RETURN concat_ws(' ', current_query(), (SELECT string_agg(statement, ' ') FROM pg_prepared_statements
      WHERE tsgate.mentions(lower(current_query()), name)));
  END IF;
  RETURN current_query();
END $$;

-- Creates or drops one of the gateway's own triggers. They are marked as internal, so that pg_dump and \d leave them out.
CREATE OR REPLACE PROCEDURE tsgate.set_trigger(relation regclass, name text, wanted boolean, events text, action text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF wanted = EXISTS (SELECT FROM pg_trigger WHERE tgrelid = relation AND tgname = name) THEN RETURN; END IF;
  IF wanted THEN
    EXECUTE format('CREATE TRIGGER %I %s ON %s %s', name, events, relation, action);
    UPDATE pg_trigger SET tgisinternal = true WHERE tgrelid = relation AND tgname = name;
  ELSE
    EXECUTE format('DROP TRIGGER %I ON %s', name, relation);
  END IF;
END $$;
REVOKE ALL ON PROCEDURE tsgate.set_trigger FROM PUBLIC;

-- Gives a foreign table the triggers that it needs. A statement on a parent table fires only the parent's statement
-- triggers, so the table's ancestors get the markers too. Triggers fire in the order of their names, and these names put the
-- gateway's triggers nearest to the write: last before it, and first after it.
CREATE OR REPLACE FUNCTION tsgate.derive_triggers(relation regclass) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET event_triggers = off AS $$
DECLARE
  member oid;
  checks_rows boolean;
BEGIN
  IF NOT EXISTS (SELECT FROM pg_foreign_table JOIN tsgate.servers AS s ON s.oid = ftserver
    WHERE ftrelid = relation AND s.wrapper <> 'tsgate' AND NOT tsgate.options_object(ftoptions) ? 'probe') THEN
    RETURN;
  END IF;
  FOR member IN
    WITH RECURSIVE family (id) AS (SELECT relation::oid UNION SELECT inhparent FROM family JOIN pg_inherits ON inhrelid = id)
    TABLE family
  LOOP
    CALL tsgate.set_trigger(member, '~tsgate_start', true, 'BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE',
      'EXECUTE FUNCTION tsgate.mark_write()');
    CALL tsgate.set_trigger(member, '!tsgate_end', true, 'AFTER INSERT OR UPDATE OR DELETE OR TRUNCATE',
      $action$WHEN (current_setting('tsgate.marks_ends', true) = 'on') EXECUTE FUNCTION tsgate.mark_write()$action$);
  END LOOP;
  checks_rows := EXISTS (SELECT FROM tsgate.row_checks(relation) WHERE NOT portable);
  CALL tsgate.set_trigger(relation, '!tsgate_check', checks_rows,
    'AFTER INSERT OR UPDATE', 'FOR EACH ROW EXECUTE FUNCTION tsgate.check_row()');
END $$;
