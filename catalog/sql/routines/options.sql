-- Functions that validate, read and write the options of foreign servers, user mappings, tables and columns.

CREATE OR REPLACE FUNCTION tsgate.options_object(options text[]) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT coalesce(jsonb_object_agg(option_name, option_value), '{}') FROM pg_options_to_table(options)
$$;

-- Builds the ADD, SET and DROP items of an OPTIONS (...) clause that changes the `present` options into the `wanted`
-- ones. Returns NULL if the two sets are equal.
CREATE OR REPLACE FUNCTION tsgate.options_change(present jsonb, wanted jsonb) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT string_agg(
    CASE WHEN w.value IS NULL THEN format('DROP %I', key)
      ELSE format('%s %I %L', CASE WHEN p.value IS NULL THEN 'ADD' ELSE 'SET' END, key, w.value) END, ', ')
  FROM jsonb_each_text(present) AS p FULL JOIN jsonb_each_text(wanted) AS w USING (key)
  WHERE p.value IS DISTINCT FROM w.value
$$;

-- Swaps single and double quotes, which converts JSON into a descriptor (see server/fdw/descriptors.ts) and back.
CREATE OR REPLACE FUNCTION tsgate.swap_quotes(text) RETURNS text
LANGUAGE sql STABLE RETURN pg_catalog.translate($1, '"''', '''"');

-- The validator of our wrappers. It accepts only the options in tsgate.option_rules, because it replaces the validator
-- of postgres_fdw and with it all of that validator's security checks.
CREATE OR REPLACE FUNCTION tsgate.check_options(for_wrapper text, options text[], catalog oid) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  for_object text := CASE catalog
    WHEN 'pg_foreign_server'::regclass THEN 'server' WHEN 'pg_user_mapping'::regclass THEN 'mapping'
    WHEN 'pg_foreign_table'::regclass THEN 'table' WHEN 'pg_attribute'::regclass THEN 'column' END;
  given record;
  rule tsgate.option_rules;
BEGIN
  FOR given IN SELECT option_name AS name, option_value AS value FROM pg_options_to_table(options) LOOP
    SELECT * INTO rule FROM tsgate.option_rules WHERE (wrapper, object, name) = (for_wrapper, for_object, given.name);
    IF NOT FOUND THEN
      RAISE fdw_invalid_option_name USING MESSAGE = format('invalid option "%s"', given.name), HINT = concat_ws(' ',
        CASE WHEN given.name IN ('user', 'username', 'password', 'token', 'bearer_token', 'td.connect.user', 'td.connect.pass')
          AND for_object <> 'mapping'
          THEN 'A login belongs in CREATE USER MAPPING.' END,
        (SELECT coalesce('Valid options here are: ' || string_agg(name, ', ' ORDER BY name) || '.', 'No option is valid here.')
         FROM tsgate.option_rules WHERE (wrapper, object) = (for_wrapper, for_object) AND listed));
    ELSIF NOT EXISTS (SELECT FROM unnest(rule.choices) AS choice WHERE lower(choice) = lower(trim(given.value)))
      AND rule.choices IS NOT NULL THEN
      RAISE fdw_invalid_attribute_value USING
        MESSAGE = format('invalid value "%s" for option "%s"', given.value, given.name),
        HINT = format('Valid values are: %s.', array_to_string(rule.choices, ', '));
    ELSIF for_object <> 'mapping' AND given.name NOT IN ('query', 'table_name', 'probe', 'dbname')
      AND given.value ~* '://[^/@]*:[^/]*@|://.*[?&;](password|token|bearer_token)=' THEN
      RAISE fdw_invalid_attribute_value USING MESSAGE = format('option "%s" cannot hold a password', given.name),
        DETAIL = 'Every role can read it.', HINT = 'A login belongs in CREATE USER MAPPING.';
    END IF;
  END LOOP;
END $$;

-- Converts a source's name into a PostgreSQL identifier. A name longer than 63 bytes is replaced by its first 54 bytes,
-- a tilde and a hash of the whole name.
CREATE OR REPLACE FUNCTION tsgate.short_name(text) RETURNS text
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  start text := left($1, 54);
BEGIN
  IF octet_length($1) <= 63 THEN RETURN $1; END IF;
  WHILE octet_length(start) > 54 LOOP start := left(start, -1); END LOOP;
  RETURN start || '~' || left(encode(sha256(convert_to($1, 'UTF8')), 'hex'), 8);
END $$;

-- Tells whether a foreign table with these options is consuming: reading its rows removes them from the source.
-- catalog/install.ts generates tsgate.consuming_options from the connectors' declarations.
CREATE OR REPLACE FUNCTION tsgate.is_consuming(wrapper text, options jsonb) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN options ?| ARRAY(SELECT jsonb_array_elements_text(tsgate.consuming_options() -> wrapper));
END $$;
