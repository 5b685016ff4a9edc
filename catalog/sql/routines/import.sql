-- server/dialect rewrites IMPORT FOREIGN SCHEMA into a call of this procedure, which runs with the caller's privileges
-- and user mapping.

-- `choice` says which tables to import: 'all', 'only' those in `tables` (LIMIT TO), or all 'except' those.
CREATE OR REPLACE PROCEDURE tsgate.import_schema(
  remote_schema text, server text, schema text, options jsonb, choice text, tables jsonb)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  chosen text[] := ARRAY(SELECT tsgate.short_name(name) FROM jsonb_array_elements_text(tables) AS name);
  unmatched text[] := chosen;
  listed record;
BEGIN
  IF NOT has_server_privilege(server, 'USAGE') THEN
    RAISE insufficient_privilege USING MESSAGE = format('permission denied for foreign server %s', server);
  END IF;
  IF schema <> 'pg_temp' THEN PERFORM quote_ident(schema)::regnamespace; END IF;

  FOR listed IN SELECT * FROM tsgate.list_tables(server, remote_schema, options) LOOP
    unmatched := array_remove(unmatched, listed.name);
    CONTINUE WHEN (listed.name = ANY (chosen)) <> (choice = 'only');
    IF listed.database IS NOT NULL AND to_regclass(format('%I.%I', schema, listed.name)) IS NOT NULL THEN
      RAISE duplicate_table USING MESSAGE = format('relation "%s" already exists', listed.name),
        HINT = format('Import one database into each schema, as with OPTIONS (database %L).', listed.database);
    END IF;
    EXECUTE format('CREATE FOREIGN TABLE %I.%I () SERVER %I%s', schema, listed.name, server, tsgate.options_clause(listed.options));
  END LOOP;
  IF cardinality(unmatched) > 0 THEN
    RAISE WARNING USING MESSAGE = format('"%s" has no table "%s"', remote_schema, array_to_string(unmatched, '", "'));
  END IF;
  PERFORM tsgate.set_command_tag('IMPORT FOREIGN SCHEMA');
END $$;
