-- Pushes an aggregate through a security_barrier view. PostgreSQL never merges such a view into the query that reads it, so
-- postgres_fdw would fetch every row. The optimizer therefore describes the aggregate in JSON (see
-- server/optimizer/rules/barrier-views.ts), and `barrier_groups` runs it on the view's own query, with the owner's rights.
--
-- Any role can call these functions with any JSON, so they enforce the barrier themselves: the caller must be allowed to
-- read the view, its conditions must be comparisons that reveal nothing about the rows which they are tried on, and the
-- rest may call only immutable built-in functions, which see only the rows that the view shows.

-- The query that a view runs. pg_get_viewdef shows the query as its author wrote it.
CREATE OR REPLACE FUNCTION tsgate.stored_query(view_id oid) RETURNS text LANGUAGE internal STABLE STRICT AS 'pg_get_viewdef';

-- Returns a view's query with $1 in place of the current user. Returns NULL unless the view is a security barrier that the
-- role tsgate owns, selects bare columns of one foreign table, and has a condition which depends on the current user in no
-- other way.
CREATE OR REPLACE FUNCTION tsgate.barrier_query(view_id oid) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET standard_conforming_strings = on
SET quote_all_identifiers = off SET DateStyle = ISO SET IntervalStyle = postgres SET extra_float_digits = 3 AS $$
DECLARE
  word constant text := '(?:[a-z_][a-z0-9_]*|(?:"[^"]*")+)';
  item constant text := format('(?:%1$s\.)?%1$s(?: AS %1$s)?', word);
  users constant text := '\m(?:CURRENT_USER|CURRENT_ROLE|USER)\M';
  rule pg_rewrite;
  query text;
  head text[];
BEGIN
  SELECT pg_rewrite.* INTO rule FROM pg_rewrite JOIN pg_class ON pg_class.oid = ev_class
  WHERE ev_class = view_id AND rulename = '_RETURN' AND relkind = 'v' AND relowner = 'tsgate'::regrole AND (
    SELECT bool_or(option_name = 'security_barrier') AND NOT bool_or(option_name = 'security_invoker')
    FROM pg_options_to_table(reloptions) WHERE CASE WHEN option_name LIKE 'security%' THEN option_value::boolean END);
  IF NOT FOUND THEN RETURN NULL; END IF;
  query := rtrim(tsgate.stored_query(view_id), ';');
  head := regexp_match(query, format('^ SELECT %1$s(?:,\s+%1$s)*\s+FROM %2$s\.%2$s(?: %2$s)?(?:\s+WHERE |$)', item, word));
  IF head IS NULL OR rule.ev_action::text ~ ':setOperations \{|:rowMarks \(' OR query ~ 'CURRENT_SCHEMA'
    OR regexp_count(query, users) <> regexp_count(regexp_replace(query, '''[^'']*''|"[^"]*"', '', 'g'), users)
    OR EXISTS (
      SELECT FROM regexp_matches(rule.ev_action::text, ':funcid (\d+)', 'g') AS found (id) JOIN pg_proc ON oid = id[1]::oid
      WHERE provolatile <> 'i' AND pronamespace <> 'tsgate'::regnamespace
        AND proname NOT IN ('current_setting', 'now', 'date_trunc', 'timestamptz', 'timestamp', 'date'))
    OR EXISTS (
      SELECT FROM pg_depend WHERE classid = 'pg_rewrite'::regclass AND objid = rule.oid AND refobjid <> view_id AND NOT CASE refclassid
        WHEN 'pg_class'::regclass THEN (SELECT relkind IN ('r', 'f') AND NOT relrowsecurity FROM pg_class WHERE oid = refobjid)
        WHEN 'pg_proc'::regclass THEN (
          SELECT pronamespace IN ('pg_catalog'::regnamespace, 'tsgate'::regnamespace) AND provolatile <> 'v' FROM pg_proc WHERE oid = refobjid)
        ELSE false END)
  THEN
    RETURN NULL;
  END IF;
  RETURN regexp_replace(query, users, '($1)', 'g');
END $$;

-- Encodes a constant of the caller's query as JSON with its text and type, which is the form in which `barrier_groups`
-- takes the constants of an aggregate over a security_barrier view.
CREATE OR REPLACE FUNCTION tsgate.barrier_constant(value anyelement) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET DateStyle = ISO SET IntervalStyle = postgres SET extra_float_digits = 3
AS $$ SELECT jsonb_build_object('text', value::text, 'type', pg_typeof(value)::oid) $$;

-- Prints an expression of `barrier_groups` as SQL, or returns NULL if it is not allowed. `place` is 'condition' for the WHERE
-- clause, 'value' for the select list, and 'any' where the SQL will run with the caller's own rights.
CREATE OR REPLACE FUNCTION tsgate.barrier_sql(node jsonb, constants jsonb[], place text) RETURNS text
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  types constant regtype[] := '{bool, int2, int4, int8, numeric, float4, float8, text, varchar, name, bytea, uuid, date, timestamp, timestamptz, interval}';
  comparisons constant text[] := '{=, <>, <, <=, >, >=}';
  name text := node ->> 'name';
  given jsonb := constants[(node ->> 'number')::integer];
  args text[] := ARRAY(
    SELECT tsgate.barrier_sql(arg, constants, place) FROM jsonb_array_elements(node -> 'args') WITH ORDINALITY AS list (arg, at) ORDER BY at);
  type regtype := coalesce((given ->> 'type')::oid, CASE node ->> 'kind' WHEN 'cast' THEN to_regtype(quote_ident(name)) END);
  type_sql text := (SELECT format_type(oid, -1) FROM pg_type WHERE oid = type AND (place = 'any' OR
    typnamespace = 'pg_catalog'::regnamespace AND (oid = ANY (types) OR typelem = ANY (types))));
BEGIN
  IF array_position(args, NULL) IS NOT NULL OR place = 'condition' AND node ->> 'kind' IN ('cast', 'call', 'arithmetic') THEN
    RETURN NULL;
  END IF;
  RETURN CASE node ->> 'kind'
    WHEN 'column' THEN 'barrier.' || quote_ident(name)
    WHEN 'literal' THEN quote_nullable(node ->> 'text')
    WHEN 'constant' THEN quote_nullable(given ->> 'text') || '::' || type_sql
    WHEN 'cast' THEN '(' || args[1] || ')::' || type_sql
    WHEN 'not' THEN '(NOT ' || args[1] || ')'
    WHEN 'is null' THEN '(' || args[1] || ' IS NULL)'
    WHEN 'and' THEN '(' || array_to_string(args, ' AND ') || ')'
    WHEN 'or' THEN '(' || array_to_string(args, ' OR ') || ')'
    WHEN 'in' THEN '(' || args[1] || ' IN (' || array_to_string(args[2:], ', ') || '))'
    WHEN 'arithmetic' THEN CASE WHEN name IN ('+', '-', '*', '/', '%') THEN format('(%s %s %s)', args[1], name, args[2]) END
    WHEN 'compare' THEN CASE WHEN name = ANY (comparisons) THEN format('(%s %s %s)', args[1], name, args[2]) END
    WHEN 'any' THEN CASE WHEN name = ANY (comparisons) THEN format('(%s %s ANY (%s))', args[1], name, args[2]) END
    WHEN 'call' THEN (
      SELECT format('%I.%I(%s)', node ->> 'schema', name, CASE WHEN args = '{}' AND name = 'count' THEN '*' ELSE array_to_string(args, ', ') END)
        || CASE WHEN node ? 'filter' THEN ' FILTER (WHERE ' || tsgate.barrier_sql(node -> 'filter', constants, place) || ')' ELSE '' END
      FROM pg_proc JOIN pg_namespace AS home ON home.oid = pronamespace
      WHERE proname = (node ->> 'name')::name AND nspname = node ->> 'schema' AND nspname IN ('pg_catalog', 'tsgate')
      HAVING place = 'any' OR bool_and(provolatile = 'i' AND NOT prosecdef AND proacl IS NULL))
  END;
END $$;

-- Builds the SQL of the aggregate that `query` describes in JSON, with `source` as its FROM item. That SQL returns each
-- group as an array of texts. The result is NULL if `barrier_sql` refuses any of the aggregate's expressions.
CREATE OR REPLACE FUNCTION tsgate.barrier_statement(source text, query jsonb, constants jsonb[], privileged boolean) RETURNS text
LANGUAGE sql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
  SELECT 'SELECT ARRAY[' || string_agg(format('c%s::text', at), ', ' ORDER BY at) || '] FROM (SELECT '
    || string_agg(format('%s AS c%s', sql, at), ', ' ORDER BY at) || ' FROM ' || source || ' AS barrier WHERE '
    || tsgate.barrier_sql(query -> 'where', constants, CASE WHEN privileged THEN 'condition' ELSE 'any' END)
    || coalesce(' GROUP BY ' || (SELECT string_agg(key::integer::text, ', ') FROM jsonb_array_elements_text(query -> 'keys') AS key), '')
    || ' HAVING tsgate.is_partial(count(*))) AS groups'
  FROM jsonb_array_elements(query -> 'targets') WITH ORDINALITY AS list (target, at),
    tsgate.barrier_sql(target, constants, CASE WHEN privileged THEN 'value' ELSE 'any' END) AS sql
  HAVING count(sql) = count(*)
$$;

-- The role that the session acts as, which a SECURITY DEFINER function cannot learn from current_user.
CREATE OR REPLACE FUNCTION tsgate.acting_role() RETURNS name
LANGUAGE sql STABLE RETURN CASE current_setting('role') WHEN 'none' THEN session_user ELSE current_setting('role')::name END;

CREATE OR REPLACE FUNCTION tsgate.barrier_groups_as_owner(view_id oid, query jsonb, constants jsonb[]) RETURNS SETOF text[]
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET standard_conforming_strings = on
SET DateStyle = ISO SET IntervalStyle = postgres SET extra_float_digits = 3 AS $$
DECLARE
  reader constant name := tsgate.acting_role();
  statement constant text := tsgate.barrier_statement('(' || tsgate.barrier_query(view_id) || ')', query, constants, true);
BEGIN
  IF statement IS NULL OR NOT EXISTS (
    SELECT FROM pg_class WHERE oid = view_id AND has_table_privilege(reader, oid, 'SELECT') AND has_schema_privilege(reader, relnamespace, 'USAGE'))
  THEN
    RAISE insufficient_privilege USING MESSAGE = format('permission denied for view %s', view_id::regclass);
  END IF;
  RETURN QUERY EXECUTE statement USING reader;
END $$;
ALTER FUNCTION tsgate.barrier_groups_as_owner OWNER TO tsgate;

-- Computes the partial aggregates that `query` describes over a security_barrier view. If the caller and the
-- expressions pass the safety checks, it reads the view's own query, so that the source can aggregate. Otherwise it
-- selects from the view itself, with the caller's rights.
CREATE OR REPLACE FUNCTION tsgate.barrier_groups(view regclass, query jsonb, constants jsonb[]) RETURNS SETOF text[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET standard_conforming_strings = on
SET DateStyle = ISO SET IntervalStyle = postgres SET extra_float_digits = 3 AS $$
BEGIN
  IF current_user = tsgate.acting_role() AND has_table_privilege(view, 'SELECT')
    AND tsgate.barrier_statement(tsgate.barrier_query(view), query, constants, true) IS NOT NULL
  THEN
    RETURN QUERY SELECT * FROM tsgate.barrier_groups_as_owner(view, query, constants);
  ELSE
    RETURN QUERY EXECUTE tsgate.barrier_statement(view::text, query, constants, false);
  END IF;
END $$;

-- Converts a text from `barrier_groups` to the type of `sample`.
CREATE OR REPLACE FUNCTION tsgate.barrier_value(value text, sample anyelement) RETURNS anyelement
LANGUAGE plpgsql STABLE AS $$ BEGIN RETURN value; END $$;
