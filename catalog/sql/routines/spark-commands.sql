-- The routines that implement Spark's statements SHOW TABLES, DESCRIBE and REFRESH TABLE, and four of Spark's SQL
-- functions.

-- Lists the tables and views of a schema, or of the caller's search path. In the pattern, * is any text and | separates
-- alternatives. The function sets no search path, because it reads the caller's.
CREATE OR REPLACE FUNCTION tsgate.show_tables(within regnamespace, pattern text)
RETURNS TABLE (namespace text, "tableName" text, "isTemporary" boolean)
LANGUAGE sql STABLE BEGIN ATOMIC
  SELECT CASE WHEN relpersistence = 't' THEN '' ELSE nspname::text END, relname::text, relpersistence = 't'
  FROM pg_class JOIN pg_namespace AS n ON n.oid = relnamespace
  WHERE relkind IN ('r', 'p', 'v', 'm', 'f')
    AND (n.oid = pg_my_temp_schema() OR coalesce(n.oid = within, nspname = ANY (current_schemas(false))))
    AND relname ILIKE ANY (string_to_array(replace(regexp_replace(pattern, E'[%_\\\\]', E'\\\\\\&', 'g'), '*', '%'), '|'))
  ORDER BY 3, 1, 2;
END;

CREATE OR REPLACE FUNCTION tsgate.describe_table(relation regclass)
RETURNS TABLE (col_name text, data_type text, comment text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT attname, format_type(atttypid, atttypmod), col_description(attrelid, attnum)
  FROM pg_attribute WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped ORDER BY attnum
$$;

-- Every query sees the current files, so there is nothing to refresh. Converting the argument checks that the table exists.
CREATE OR REPLACE PROCEDURE tsgate.refresh_table(relation regclass) LANGUAGE sql BEGIN ATOMIC END;

-- The functions are not in pg_catalog, where they would hide a user's functions of the same names. The dialect directs a
-- call here if the search path has no such function.
CREATE OR REPLACE FUNCTION tsgate.startswith(value text, prefix text) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN starts_with(value, prefix);

CREATE OR REPLACE FUNCTION tsgate.endswith(value text, suffix text) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN starts_with(reverse(value), reverse(suffix));

CREATE OR REPLACE FUNCTION tsgate.contains(value text, part text) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN strpos(value, part) > 0;

-- Converts one of Spark's patterns for times to a template of to_char: yyyy-MM-dd'T'HH gives YYYY"-"MM"-"DD"T"HH24.
CREATE OR REPLACE FUNCTION tsgate.spark_time_template(pattern text) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  fields constant jsonb := '{"yyyy": "YYYY", "y": "YYYY", "yy": "YY", "MMMM": "FMMonth", "MMM": "Mon", "MM": "MM", "M": "FMMM",
    "dd": "DD", "d": "FMDD", "DDD": "DDD", "D": "FMDDD", "EEEE": "FMDay", "EEE": "Dy", "EE": "Dy", "E": "Dy", "HH": "HH24",
    "H": "FMHH24", "hh": "HH12", "h": "FMHH12", "mm": "MI", "m": "FMMI", "ss": "SS", "s": "FMSS", "SSS": "MS", "a": "AM",
    "Q": "Q", "z": "TZ", "Z": "TZHTZM", "xxx": "TZH:TZM"}';
  piece text;
  template text := '';
BEGIN
  FOR piece IN SELECT groups[1] FROM regexp_matches(pattern, E'(\'[^\']*\'|([A-Za-z])\\2*|.)', 'g') AS groups LOOP
    IF piece ~ '^[A-Za-z]' AND NOT fields ? piece THEN
      RAISE invalid_datetime_format USING MESSAGE = format('from_unixtime does not know the field "%s"', piece),
        HINT = 'Use to_char(to_timestamp(seconds), template).';
    END IF;
    -- Empty quotes end a field, so that to_char does not read two adjacent fields as one.
    template := template || coalesce(fields ->> piece || '""',
      '"' || regexp_replace(CASE piece WHEN '''''' THEN '''' ELSE btrim(piece, '''') END, E'["\\\\]', E'\\\\\\&', 'g') || '"');
  END LOOP;
  RETURN template;
END $$;

CREATE OR REPLACE FUNCTION tsgate.from_unixtime(seconds double precision, pattern text DEFAULT 'yyyy-MM-dd HH:mm:ss') RETURNS text
LANGUAGE sql STABLE PARALLEL SAFE RETURN to_char(to_timestamp(trunc(seconds)), tsgate.spark_time_template(pattern));
