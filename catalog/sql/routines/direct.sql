-- Supports direct output. Lists each column of a foreign table by the name that EXPLAIN prints and by the name that
-- fragments use. Returns no rows if the session's settings would format values differently than the gateway does.
CREATE OR REPLACE FUNCTION tsgate.direct_columns(schema text, relation text, alias text)
RETURNS TABLE (printed text, name text, time_zone text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN QUERY
  SELECT prefix || quote_ident(attname),
    coalesce((SELECT option_value FROM pg_options_to_table(attfdwoptions) WHERE option_name = 'column_name'), attname::text COLLATE "default"),
    current_setting('TimeZone')
  FROM pg_class AS c JOIN pg_attribute ON attrelid = c.oid, unnest(ARRAY['', quote_ident(alias) || '.']) AS prefix
  WHERE relname = relation::name AND attnum > 0 AND NOT attisdropped
    AND relnamespace = CASE schema WHEN 'pg_temp' THEN pg_my_temp_schema() ELSE (SELECT oid FROM pg_namespace WHERE nspname = schema::name) END
    -- Columns of user-defined types are left out, because PostgreSQL must check the constraints of a domain.
    AND atttypid < 16384
    AND current_setting('client_encoding') = 'UTF8' AND current_setting('DateStyle') LIKE 'ISO%'
    AND current_setting('extra_float_digits')::integer > 0 AND current_setting('bytea_output') = 'hex';
END $$;
