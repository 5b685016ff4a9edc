-- PostgreSQL's planner trusts the constraints of a foreign table, but its executor does not enforce them. The endpoint
-- enforces those that the descriptor lists, a batch at a time. A trigger enforces the rest, row by row.

-- Lists a table's CHECK constraints, and its partition constraint under the name NULL. A check is `portable` if the
-- evaluator, which has none of the user's objects or settings, gives the same result: it uses only built-in types and
-- immutable built-in functions.
CREATE OR REPLACE FUNCTION tsgate.row_checks(relation regclass) RETURNS TABLE (name text, condition text, portable boolean)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET TimeZone = 'Etc/UTC' SET DateStyle = 'ISO'
SET IntervalStyle = 'postgres' SET extra_float_digits = 1 SET standard_conforming_strings = on AS $$
BEGIN
  RETURN QUERY
  SELECT check_name, expression, NOT needs_session AND NOT EXISTS (
    SELECT FROM regexp_matches(tree, ':(funcid|opfuncid|vartype|consttype|resulttype|collOid) (\d+)', 'g') AS part
    WHERE part[2]::oid >= 16384
      OR (part[1] LIKE '%funcid' AND (SELECT provolatile FROM pg_proc WHERE oid = part[2]::oid) <> 'i'))
  FROM (
    SELECT conname::text COLLATE "default", pg_get_expr(conbin, conrelid), conbin::text,
      conbin::text ~ 'SQLVALUEFUNCTION|COERCEVIAIO|:varattno (0|-)'
    FROM pg_constraint WHERE conrelid = relation AND contype = 'c' AND conenforced AND NOT tsgate.is_primary_key(conbin)
    UNION ALL
    -- The EXISTS tests find the partition constraints that the evaluator cannot check. A hash partition's constraint
    -- names its parent by OID, and a key that is an expression may call anything. The bounds of a parent that is a
    -- partition itself can change without any event for this table.
    SELECT NULL, bounds, '', EXISTS (
        SELECT FROM pg_inherits JOIN pg_partitioned_table ON partrelid = inhparent JOIN pg_class AS parent ON parent.oid = inhparent
        WHERE inhrelid = relation AND (partstrat = 'h' OR partexprs IS NOT NULL OR parent.relispartition))
      OR EXISTS (SELECT FROM pg_attribute WHERE attrelid = relation AND atttypid >= 16384)
    FROM pg_get_partition_constraintdef(relation) AS bounds WHERE bounds IS NOT NULL
  ) AS checks (check_name, expression, tree, needs_session)
  ORDER BY check_name COLLATE "C";
END $$;

-- Returns the part of a descriptor that lists the constraints for the endpoint. Columns have the names that clients use.
CREATE OR REPLACE FUNCTION tsgate.constraint_descriptor(relation regclass) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN jsonb_strip_nulls(jsonb_build_object(
    'required', (SELECT jsonb_agg(attname ORDER BY attnum) FROM pg_attribute
      WHERE attrelid = relation AND attnum > 0 AND attnotnull AND NOT attisdropped),
    'checks', (SELECT jsonb_agg(jsonb_build_object('name', name, 'condition', condition))
      FROM tsgate.row_checks(relation) WHERE portable),
    -- `declared` lists the names of all validated CHECK constraints, with an empty name for the partition constraint.
    -- The endpoint ignores the list; notice_constraints uses it to tell which constraints a DDL statement has added.
    'declared', (SELECT jsonb_agg(name ORDER BY name) FROM (
      SELECT conname FROM pg_constraint WHERE conrelid = relation AND contype = 'c' AND convalidated
        AND NOT tsgate.is_primary_key(conbin)
      UNION ALL SELECT '' FROM pg_class WHERE oid = relation AND relispartition) AS checks (name))));
END $$;

CREATE OR REPLACE FUNCTION tsgate.check_row() RETURNS trigger
LANGUAGE plpgsql AS $$
DECLARE
  name pg_catalog.text;
  condition pg_catalog.text;
  passed pg_catalog.bool;
BEGIN
  -- Each constraint is printed as SQL and then executed under the same search path and settings, the caller's, so the
  -- printed names and constants keep their meaning.
  FOR name, condition IN
    SELECT conname, pg_catalog.pg_get_expr(conbin, conrelid) FROM pg_catalog.pg_constraint
    WHERE conrelid OPERATOR(pg_catalog.=) tg_relid AND contype OPERATOR(pg_catalog.=) 'c' AND conenforced
    UNION ALL SELECT NULL, pg_catalog.pg_get_partition_constraintdef(tg_relid) ORDER BY 1
  LOOP
    CONTINUE WHEN condition IS NULL;
    EXECUTE pg_catalog.format('SELECT %s FROM (SELECT ($1).*) AS %I', condition, tg_table_name) INTO passed USING NEW;
    CONTINUE WHEN passed IS NOT FALSE;
    RAISE check_violation USING SCHEMA = tg_table_schema, TABLE = tg_table_name, CONSTRAINT = coalesce(name, ''),
      MESSAGE = pg_catalog.format(CASE WHEN name IS NULL THEN 'new row for relation "%s" violates partition constraint'
        ELSE 'new row for relation "%s" violates check constraint "%s"' END, tg_table_name, name);
  END LOOP;
  RETURN NULL;
END $$;

-- Tells the client if a table has gained a constraint that the rows at its source were never checked against. `before`
-- is the table's descriptor from before the DDL statement.
CREATE OR REPLACE FUNCTION tsgate.notice_constraints(relation regclass, before jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  added text;
BEGIN
  SELECT string_agg(label, ', ') INTO added FROM (
    SELECT CASE contype WHEN 'n' THEN format('NOT NULL on column "%s"', attname) ELSE format('check constraint "%s"', conname) END
    FROM pg_constraint AS c LEFT JOIN pg_attribute ON attrelid = conrelid AND attnum = conkey[1]
    WHERE conrelid = relation AND convalidated AND CASE contype
      -- A new NOT NULL on the time column needs no notice about unchecked rows, because no source stores a NULL time.
      WHEN 'n' THEN NOT coalesce(before -> 'required', '[]') ? attname AND lower(attname) <> 'time'
        AND NOT (atttypid = 'timestamptz'::regtype AND coalesce(tsgate.key_descriptor(relation) #> '{key,columns}', '[]') ? attname)
        AND NOT (attnum = 1 AND atttypid IN ('timestamptz'::regtype, 'timestamp'::regtype, 'bigint'::regtype))
      WHEN 'c' THEN NOT coalesce(before -> 'declared', '[]') ? conname AND NOT tsgate.is_primary_key(conbin) END
    UNION ALL
    SELECT 'the partition bounds' FROM pg_class WHERE oid = relation AND relispartition
      AND NOT coalesce(before -> 'declared', '[]') ? ''
  ) AS constraints (label);
  IF added IS NULL THEN RETURN; END IF;
  RAISE NOTICE USING
    MESSAGE = format('stored rows of table "%s" are not checked against %s', (SELECT relname FROM pg_class WHERE oid = relation), added),
    DETAIL = 'The gateway checks the rows that it writes. Queries assume that all rows comply, and may be wrong if some do not.',
    HINT = 'If the source may hold other rows, drop the constraint and add it again as NOT VALID.';
END $$;
