-- Keeps postgres_fdw from losing implicit casts.
--
-- postgres_fdw prints no implicit cast, and trusts the remote server to infer it again. That fails once the planner has
-- removed the reason for the cast, by inlining a function, folding a CASE or dropping a domain. For example, with
-- `ratio(a float8, b float8) RETURN a / b`, the call `ratio(i, l)` would be shipped as the integer division `i / l`.
--
-- So this file changes the functions that pg_cast names. No cast changes its result.
--
--   A cast between two types   calls a SQL function whose body is the same cast, written explicitly. The planner inlines
--                              that function, so it costs nothing for each row, and postgres_fdw prints the cast.
--   A cast to a length or      calls a copy of the built-in function. postgres_fdw does not know the copy, and leaves
--   precision                  the cast to PostgreSQL. A SQL function would lose the modifier of a result column.
--
-- Stored views and defaults refer to these functions, so they must never be dropped. Each is created only once, while
-- pg_cast still names the built-in function: created again, its body would call itself.
--
-- Each function is given its cast's OID, which lies between 10000 and 11999. PostgreSQL counts such a function as its own, and
-- so allows it in a virtual generated column or a publication's filter, while postgres_fdw ships only OIDs below 10000.
--
-- The planner matches a query's expression to an index or a partition key by the functions that it calls. An expression that
-- was stored before a copy existed calls the built-in function, so it is changed to call the copy. Otherwise an index on
-- `price::numeric(12,3)` would go unused, and ON CONFLICT would not find it.
DO $$
DECLARE
  types constant regtype[] := '{int2, int4, int8, numeric, float4, float8, bool, text, varchar, bpchar, date, time, timestamp,
    timestamptz, interval}';
  entry record;
  label text;
  created oid;
  stored record;
  old_call text;
BEGIN
  -- PostgreSQL's catalogs store expressions as pg_node_tree, a type that accepts no text input. This cast lets the code
  -- below edit such an expression as text and store it again.
  CREATE CAST (text AS pg_node_tree) WITHOUT FUNCTION;
  FOR entry IN
    SELECT c.oid, c.castfunc, c.castsource = c.casttarget AS is_modifier, source.typname AS source, target.typname AS target,
      p.prosrc, p.prosupport, p.prorettype::regtype, p.proleakproof, pg_get_function_identity_arguments(p.oid) AS arguments
    FROM pg_cast AS c
    JOIN pg_type AS source ON source.oid = c.castsource
    JOIN pg_type AS target ON target.oid = c.casttarget
    LEFT JOIN pg_proc AS p ON p.oid = c.castfunc
    WHERE c.castsource = ANY (types) AND c.casttarget = ANY (types) AND c.castcontext <> 'e' AND c.oid < 12000 AND c.castfunc < 10000
      -- Casts that call no function are left alone, except those to bpchar. Losing one of those would change a
      -- comparison's result, because bpchar ignores trailing spaces.
      AND (p.provolatile = 'i' OR target.typname = 'bpchar')
  LOOP
    label := format('cast_%s_to_%s', entry.source, entry.target);
    IF entry.is_modifier THEN
      EXECUTE format('CREATE FUNCTION tsgate.%I(%s) RETURNS %s LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE %s AS %L',
        label, entry.arguments, entry.prorettype, CASE WHEN entry.prosupport <> 0 THEN 'SUPPORT ' || entry.prosupport END,
        entry.prosrc);
      -- This pattern finds the calls of the built-in cast function in a stored expression. It matches only those
      -- written as a cast (funcformat 1 is explicit, 2 implicit), and not those that call the function by name.
      old_call := format(':funcid %s( :funcresulttype \d+ :funcretset false :funcvariadic false :funcformat [12] )', entry.castfunc);
      FOR stored IN
        SELECT * FROM (VALUES ('pg_index', 'indexrelid', 'indexprs'), ('pg_index', 'indexrelid', 'indpred'),
          ('pg_partitioned_table', 'partrelid', 'partexprs'), ('pg_statistic_ext', 'oid', 'stxexprs'), ('pg_rewrite', 'oid', 'ev_action'),
          ('pg_proc', 'oid', 'prosqlbody'), ('pg_constraint', 'oid', 'conbin'), ('pg_attrdef', 'oid', 'adbin'),
          ('pg_policy', 'oid', 'polqual')) AS columns (catalog, id, tree)
      LOOP
        EXECUTE format('UPDATE pg_catalog.%1$I SET %3$I = regexp_replace(%3$I, $1, $2, ''g'')::pg_node_tree
          WHERE %2$I >= 16384 AND %3$I ~ $1', stored.catalog, stored.id, stored.tree)
        USING old_call, format(':funcid %s\1', entry.oid);
      END LOOP;
    ELSE
      EXECUTE format('CREATE FUNCTION tsgate.%1$I(pg_catalog.%2$I) RETURNS pg_catalog.%3$I
        LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE %4$s RETURN $1::pg_catalog.%3$I',
        label, entry.source, entry.target, CASE WHEN entry.proleakproof THEN 'LEAKPROOF' END);
    END IF;
    created := format('tsgate.%I', label)::regproc;
    -- pg_dump leaves out the members of an extension.
    EXECUTE format('ALTER EXTENSION plpgsql ADD FUNCTION %s', created::regprocedure);
    UPDATE pg_proc SET oid = entry.oid WHERE oid = created;
    UPDATE pg_depend SET objid = entry.oid WHERE classid = 'pg_proc'::regclass AND objid = created;
    UPDATE pg_cast SET castfunc = entry.oid, castmethod = 'f' WHERE oid = entry.oid;
  END LOOP;
  DROP CAST (text AS pg_node_tree);
END $$;
