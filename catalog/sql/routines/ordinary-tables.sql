-- Ordinary tables keep their rows in the catalog. This file warns when that catalog is temporary, and moves such a table to
-- a source.

-- Warns that a new ordinary table will be lost with the temporary catalog. An init file gets no warning, because it
-- creates its tables again at each start. Nor does `tsgate query`, which ends at once.
CREATE OR REPLACE FUNCTION tsgate.warn_of_temporary_catalog() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  created name := (
    SELECT relname FROM pg_event_trigger_ddl_commands() JOIN pg_class AS c ON c.oid = objid
    WHERE classid = 'pg_class'::regclass AND relkind = 'r' AND relpersistence <> 't' LIMIT 1);
BEGIN
  IF created IS NULL OR session_user = 'tsgate_local' OR current_setting('transaction_read_only')::boolean THEN RETURN; END IF;
  IF nextval('tsgate.ordinary_tables') = 1 THEN
    RAISE WARNING 'ordinary table "%" will not outlast the gateway', created USING
      DETAIL = 'Its rows are kept in the catalog, which is temporary without --data-dir. This warning is given only once.',
      HINT = 'Start the gateway with --data-dir, or move the rows to a source with tsgate.move_table.';
  END IF;
END $$;

CREATE OR REPLACE PROCEDURE tsgate.install_table_warning(durable boolean)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF durable THEN RETURN; END IF;
  PERFORM setval('tsgate.ordinary_tables', 1, false);
  IF NOT EXISTS (SELECT FROM pg_event_trigger WHERE evtname = 'tsgate_after_ordinary_table') THEN
    CREATE EVENT TRIGGER tsgate_after_ordinary_table ON ddl_command_end
      WHEN TAG IN ('CREATE TABLE', 'CREATE TABLE AS', 'SELECT INTO') EXECUTE FUNCTION tsgate.warn_of_temporary_catalog();
  END IF;
END $$;
REVOKE ALL ON ROUTINE tsgate.warn_of_temporary_catalog, tsgate.install_table_warning FROM PUBLIC;

-- Checks an ordinary table before move_table replaces it with a foreign table. Raises an error if that is not possible,
-- and warns of the constraints, unique indexes and rules that the foreign table would lose.
CREATE OR REPLACE PROCEDURE tsgate.check_movable(relation regclass)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  heap pg_class := (SELECT c FROM pg_class AS c WHERE oid = relation);
  users text;
  lost text;
BEGIN
  IF heap.relkind <> 'r' OR heap.relpersistence = 't' OR EXISTS (SELECT FROM pg_inherits WHERE relation IN (inhrelid, inhparent)) THEN
    RAISE wrong_object_type USING MESSAGE = format('cannot move "%s": it is not an ordinary table', heap.relname),
      DETAIL = 'A view, and a foreign, temporary, partitioned or inherited table, cannot be moved.';
  ELSIF NOT pg_has_role(heap.relowner, 'USAGE') THEN
    RAISE insufficient_privilege USING MESSAGE = format('must be owner of table %s', heap.relname);
  ELSIF heap.relrowsecurity THEN
    RAISE feature_not_supported USING MESSAGE = format('cannot move "%s": a foreign table has no row-level security', heap.relname),
      HINT = 'Disable it, and grant access through a security_barrier view.';
  END IF;
  -- Finds the other objects that depend on the table. The table's own constraints and triggers depend on it too, but
  -- also have an automatic dependency on it.
  SELECT string_agg(DISTINCT pg_describe_object(classid, objid, 0), ', ') INTO users FROM (
    SELECT classid, objid FROM pg_depend WHERE refclassid = 'pg_class'::regclass AND refobjid = relation
    GROUP BY classid, objid HAVING bool_and(deptype = 'n')) AS dependents;
  IF users IS NOT NULL THEN
    RAISE dependent_objects_still_exist USING MESSAGE = format('cannot move "%s": other objects depend on it', heap.relname),
      DETAIL = format('They are: %s.', users), HINT = 'Drop them first. Views can be created again after the move.';
  END IF;
  SELECT string_agg(quote_ident(name), ', ' ORDER BY name) INTO lost FROM (
    SELECT conname FROM pg_constraint WHERE conrelid = relation AND contype IN ('f', 'u', 'x', 't')
    UNION SELECT relname FROM pg_index JOIN pg_class AS c ON c.oid = indexrelid
    WHERE indrelid = relation AND indisunique AND NOT indisprimary
    UNION SELECT rulename FROM pg_rewrite WHERE ev_class = relation) AS rules (name);
  IF lost IS NOT NULL THEN
    RAISE WARNING 'table "%" loses what a foreign table cannot enforce: %', heap.relname, lost;
  END IF;
END $$;

-- Returns the statements that recreate a table's identity columns, at their present values, on a new table of the same
-- name.
CREATE OR REPLACE FUNCTION tsgate.identity_definitions(relation regclass) RETURNS SETOF text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT format('ALTER FOREIGN TABLE %s ALTER %I ADD GENERATED %s AS IDENTITY (START %s INCREMENT %s MINVALUE %s MAXVALUE %s %s)',
    relation, attname, CASE attidentity WHEN 'a' THEN 'ALWAYS' ELSE 'BY DEFAULT' END,
    seqstart, seqincrement, seqmin, seqmax, CASE WHEN seqcycle THEN 'CYCLE' END)
    || format('; SELECT setval(pg_get_serial_sequence(%L, %L), %s, %L)', relation, attname,
      coalesce(pg_sequence_last_value(seqrelid), seqstart), pg_sequence_last_value(seqrelid) IS NOT NULL)
  FROM pg_attribute JOIN pg_depend ON refobjid = attrelid AND refobjsubid = attnum AND deptype = 'i'
    JOIN pg_sequence ON seqrelid = objid AND classid = 'pg_class'::regclass
  WHERE attrelid = relation;
$$;

-- Returns the statements that repeat the grants on a table and its columns for a new table of the same name.
CREATE OR REPLACE FUNCTION tsgate.table_grants(relation regclass) RETURNS SETOF text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT format('GRANT %s %s ON %s TO %s %s', privilege_type, columns, relation,
    CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, CASE WHEN is_grantable THEN 'WITH GRANT OPTION' END)
  FROM (
    SELECT '', coalesce(relacl, acldefault('r', relowner)) FROM pg_class WHERE oid = relation
    UNION ALL SELECT format('(%I)', attname), attacl FROM pg_attribute WHERE attrelid = relation AND NOT attisdropped
  ) AS lists (columns, acl), aclexplode(acl)
$$;

-- Replaces an ordinary table with a foreign table on `server` that has the same name, definition and rows.
CREATE OR REPLACE PROCEDURE tsgate.move_table(name regclass, server text, options jsonb DEFAULT '{}')
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  old_table regclass := name;
  -- `target` is the table's schema-qualified name: this procedure's search path has no user's schema, so the cast to
  -- text includes the schema.
  target text := old_table::text;
  heap pg_class := (SELECT c FROM pg_class AS c WHERE oid = old_table);
  attachments text[];
  step text;
  key text;
  columns text;
  rows_before bigint := 0;
  rows_moved bigint;
  rows_after bigint;
BEGIN
  IF old_table IS NULL OR server IS NULL OR jsonb_typeof(options) IS DISTINCT FROM 'object' THEN
    RAISE invalid_parameter_value USING MESSAGE = 'move_table needs a table, a server, and options as a JSON object',
      HINT = $hint$For example: CALL tsgate.move_table('readings', 'tsfile', '{"path": "readings"}').$hint$;
  ELSIF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
    -- At these isolation levels, the copy would read an old snapshot, and so lose any rows that other transactions
    -- committed before this procedure locked the table.
    RAISE feature_not_supported USING MESSAGE = 'move_table needs the isolation level READ COMMITTED';
  END IF;
  IF heap.relkind = 'r' THEN EXECUTE format('LOCK TABLE %s', target); END IF;
  CALL tsgate.check_movable(old_table);

  attachments := ARRAY(SELECT tsgate.identity_definitions(old_table))
    || ARRAY(
      SELECT pg_get_triggerdef(oid)
        || CASE WHEN tgenabled = 'D' THEN format('; ALTER FOREIGN TABLE %s DISABLE TRIGGER %I', target, tgname) ELSE '' END
      FROM pg_trigger WHERE tgrelid = old_table AND tgconstraint = 0)
    || ARRAY(SELECT tsgate.table_grants(old_table))
    || format('COMMENT ON FOREIGN TABLE %s IS %L', target, obj_description(old_table, 'pg_class'));
  SELECT format(', CONSTRAINT %I CHECK ("PRIMARY KEY"(%s))', conname, string_agg(quote_ident(attname), ', ' ORDER BY position))
  INTO key
  FROM pg_constraint, unnest(conkey) WITH ORDINALITY AS k (number, position), pg_attribute
  WHERE conrelid = old_table AND contype = 'p' AND attrelid = old_table AND attnum = number GROUP BY conname;
  SELECT string_agg(quote_ident(attname), ', ') INTO columns
  FROM pg_attribute WHERE attrelid = old_table AND attnum > 0 AND NOT attisdropped AND attgenerated = '';

  EXECUTE format('ALTER TABLE %s RENAME TO %I', target, 'tsgate_moving_' || old_table::oid);
  EXECUTE format('CREATE FOREIGN TABLE %s (LIKE %s INCLUDING COMMENTS INCLUDING CONSTRAINTS INCLUDING DEFAULTS INCLUDING GENERATED %s) SERVER %I %s',
    target, old_table, key, server,
    (SELECT 'OPTIONS (' || string_agg(format('%I %L', o.key, o.value), ', ') || ')' FROM jsonb_each_text(options) AS o));

  -- The rows already at the source are counted only if the table exists there, since reading a missing folder would
  -- give a warning.
  IF NOT tsgate.stored_descriptor(target::regclass) ? 'new' THEN
    EXECUTE format('SELECT count(*) FROM %s', target) INTO rows_before;
  END IF;
  EXECUTE format('INSERT INTO %s (%s) SELECT %2$s FROM %s', target, columns, old_table);
  GET DIAGNOSTICS rows_moved = ROW_COUNT;
  IF rows_moved > 0 THEN EXECUTE format('SELECT count(*) FROM %s', target) INTO rows_after; END IF;
  IF rows_after < rows_before + rows_moved THEN
    RAISE unique_violation USING
      MESSAGE = format('cannot move "%s": %s of its rows would be lost', heap.relname, rows_before + rows_moved - rows_after),
      DETAIL = 'A source keeps one row for each device and time.', HINT = 'Give the table a primary key of its time and tags.';
  END IF;

  IF heap.relowner <> quote_ident(current_user)::regrole THEN
    EXECUTE format('ALTER FOREIGN TABLE %s OWNER TO %s', target, heap.relowner::regrole);
  END IF;
  FOR step IN
    -- A serial column's sequence is handed to the new table, because it would otherwise be dropped with the old one.
    SELECT format('ALTER SEQUENCE %s OWNED BY %s.%I', objid::regclass, target, attname)
    FROM pg_attribute JOIN pg_depend ON refobjid = attrelid AND refobjsubid = attnum AND deptype = 'a'
      JOIN pg_sequence ON seqrelid = objid AND classid = 'pg_class'::regclass
    WHERE attrelid = old_table
    -- ALTER DEFAULT PRIVILEGES may have given the new table grants that the old one lacks, so those are revoked.
    UNION
    SELECT format('REVOKE ALL ON %s FROM %s', target, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END)
    FROM pg_class, aclexplode(relacl) WHERE oid = target::regclass AND grantee <> relowner
  LOOP
    EXECUTE step;
  END LOOP;
  EXECUTE format('DROP TABLE %s', old_table);
  FOREACH step IN ARRAY attachments LOOP EXECUTE step; END LOOP;
END $$;
