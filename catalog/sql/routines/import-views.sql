-- Helps clients that do not list foreign tables: creates a view of the same name in `into_schema` for each foreign
-- table of `from_schema`. The views accept INSERT and check the caller's privileges on the table. Call the procedure
-- again after tables or columns have been added.
CREATE OR REPLACE PROCEDURE tsgate.create_views(from_schema text DEFAULT 'public', into_schema text DEFAULT 'views')
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  source regnamespace := quote_ident(from_schema)::regnamespace;
  name name;
BEGIN
  IF from_schema = into_schema THEN
    RAISE invalid_parameter_value USING MESSAGE = 'cannot create the views in the schema of their tables',
      HINT = 'Each view has the name of its table, so name another schema for them.';
  END IF;
  IF to_regnamespace(quote_ident(into_schema)) IS NULL THEN EXECUTE format('CREATE SCHEMA %I', into_schema); END IF;
  FOR name IN SELECT relname FROM pg_class WHERE relnamespace = source AND relkind = 'f' ORDER BY relname LOOP
    EXECUTE format('CREATE OR REPLACE VIEW %I.%I WITH (security_invoker) AS SELECT * FROM %I.%I',
      into_schema, name, from_schema, name);
  END LOOP;
END $$;
