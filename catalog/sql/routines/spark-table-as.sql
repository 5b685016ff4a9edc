-- Maps a query's output columns to types that a source can store. For example, numeric becomes double precision,
-- because avg() returns a double in Spark but may return numeric in PostgreSQL.
CREATE OR REPLACE FUNCTION tsgate.storable_columns(columns jsonb, wrapper text) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  given jsonb;
  type text;
  storable jsonb := '[]';
BEGIN
  IF columns IS NULL THEN
    RAISE duplicate_column USING MESSAGE = 'two columns of the query have the same name', HINT = 'Name them with AS.';
  END IF;
  IF wrapper = 'tdengine' THEN RETURN columns; END IF;
  FOR given IN SELECT jsonb_array_elements(columns) LOOP
    type := given ->> 'type';
    IF lower(given ->> 'name') = 'time' THEN
      type := CASE WHEN type IN ('int2', 'int4') THEN 'int8' WHEN type = 'date' THEN 'timestamptz' ELSE type END;
    ELSIF type = 'numeric' THEN
      RAISE NOTICE 'column "%" is numeric, and will be stored as double precision', given ->> 'name';
      type := 'float8';
    END IF;
    storable := storable || (given || jsonb_build_object('type', CASE type WHEN 'int2' THEN 'int4' ELSE type END));
  END LOOP;
  RETURN storable;
END $$;

-- CREATE TABLE … USING … AS query, which is how Spark writes a result to a new folder. The arguments are those of
-- create_spark_view, with the query in place of the columns. It runs with the caller's rights and search path.
CREATE OR REPLACE PROCEDURE tsgate.create_spark_table_as(
  name text, schema text, noun text, if_exists text, query text, wrapper text, server text, options jsonb, login jsonb)
LANGUAGE plpgsql AS $$
DECLARE
  target pg_catalog.text :=
    pg_catalog.concat_ws('.', pg_catalog.quote_ident(schema), pg_catalog.quote_ident(tsgate.short_name(name)));
  kept boolean := if_exists OPERATOR(pg_catalog.=) 'keep' AND pg_catalog.to_regclass(target) IS NOT NULL;
  columns pg_catalog.jsonb :=
    tsgate.storable_columns(tsgate.output_columns(pg_catalog.replace(query, '%', '%%'), '{}'), wrapper);
  holds_rows boolean;
  inserted bigint;
  stored bigint;
BEGIN
  IF columns OPERATOR(pg_catalog.@>) '[{"type": "timestamptz"}]' THEN
    options := options OPERATOR(pg_catalog.||) '{"time_type": "timestamptz"}';
  END IF;
  CALL tsgate.create_spark_view(name, schema, noun, if_exists, columns, wrapper, server, options, login);
  IF kept THEN RETURN; END IF;

  IF NOT tsgate.stored_descriptor(pg_catalog.to_regclass(target)) OPERATOR(pg_catalog.?) 'new' THEN
    EXECUTE pg_catalog.format('SELECT EXISTS (SELECT FROM %s)', target) INTO holds_rows;
  END IF;
  IF holds_rows THEN
    RAISE object_not_in_prerequisite_state USING
      MESSAGE = pg_catalog.format('cannot create table "%s" from a query: its source already holds rows', name),
      HINT = 'Give it a new folder. To add rows to this one, create the table without AS, and use INSERT.';
  END IF;
  EXECUTE pg_catalog.format('INSERT INTO %s %s', target, query);
  GET DIAGNOSTICS inserted = ROW_COUNT;
  EXECUTE pg_catalog.format('SELECT pg_catalog.count(*) FROM %s', target) INTO stored;
  IF stored OPERATOR(pg_catalog.<) inserted THEN
    RAISE WARNING USING MESSAGE = pg_catalog.format('the %s rows of the query became %s in table "%s"', inserted, stored, name),
      DETAIL = 'A source holds one row for each device and time.';
  END IF;
  PERFORM tsgate.set_command_tag(pg_catalog.concat('SELECT ', inserted));
END $$;
