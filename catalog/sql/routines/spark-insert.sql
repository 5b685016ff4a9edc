-- Routines for INSERT … SELECT into a Spark view, which matches columns by name. Each `query` argument is the caller's
-- own SQL, as a template for format() in which %1$s stands for the parameter $1. The query runs with the caller's
-- privileges and search path.

-- Returns a typed NULL expression to substitute for each parameter; the type 0 means unspecified. The CASE prevents
-- PostgreSQL from naming an output column after the type of the cast.
CREATE OR REPLACE FUNCTION tsgate.null_arguments(types oid[]) RETURNS text[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT ARRAY(
    SELECT CASE WHEN type IN (0, 'unknown'::regtype) THEN '(NULL)' ELSE format('(CASE WHEN true THEN NULL::%s END)', type::regtype) END
    FROM unnest(types) AS type)
$$;

CREATE OR REPLACE FUNCTION tsgate.column_names(relation regclass) RETURNS text[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped ORDER BY attnum)
$$;

-- Lists a relation's columns in the JSON form that create_spark_view takes. A name that short_name shortened gets the
-- full name as its column_name option.
CREATE OR REPLACE FUNCTION tsgate.columns_of(relation regclass) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT coalesce(jsonb_agg(jsonb_build_object('name', a.attname, 'type', t.typname, 'options', coalesce((
    SELECT jsonb_build_object('column_name', whole)
    FROM pg_attribute AS other, jsonb_extract_path_text(tsgate.options_object(other.attfdwoptions), 'column_name') AS whole
    WHERE a.attname LIKE '%~%' AND other.attname = a.attname AND other.attname::text IN (tsgate.short_name(whole), whole || '~')
    LIMIT 1), '{}')) ORDER BY a.attnum), '[]')
  FROM pg_attribute AS a JOIN pg_type AS t ON t.oid = a.atttypid WHERE a.attrelid = relation AND a.attnum > 0
$$;

-- Returns the output columns of a query without running it, or NULL if two columns have the same name.
CREATE OR REPLACE FUNCTION tsgate.output_columns(query text, parameter_types oid[]) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
  columns pg_catalog.jsonb;
  hint pg_catalog.text;
BEGIN
  EXECUTE pg_catalog.concat('CREATE TEMPORARY TABLE tsgate_output AS ',
    pg_catalog.format(query, VARIADIC tsgate.null_arguments(parameter_types)), ' WITH NO DATA');
  columns := tsgate.columns_of(pg_catalog.to_regclass('pg_temp.tsgate_output'));
  DROP TABLE pg_temp.tsgate_output;
  RETURN columns;
EXCEPTION
  WHEN duplicate_column THEN RETURN NULL;
  -- The error is raised again without its context, which would show the client a statement that it never wrote.
  WHEN syntax_error_or_access_rule_violation OR data_exception THEN
    GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
    IF hint OPERATOR(pg_catalog.=) '' THEN RAISE USING ERRCODE = SQLSTATE, MESSAGE = SQLERRM; END IF;
    RAISE USING ERRCODE = SQLSTATE, MESSAGE = SQLERRM, HINT = hint;
END $$;

-- Builds an INSERT's column list for a query's output columns. They are matched by name if each names a different
-- column of the table, and otherwise by position.
CREATE OR REPLACE FUNCTION tsgate.match_columns(relation regclass, outputs jsonb) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  columns text[] := tsgate.column_names(relation);
  named text[];
BEGIN
  IF jsonb_array_length(outputs) <> cardinality(columns) THEN
    RAISE syntax_error USING
      MESSAGE = format('cannot insert %s columns into "%s", which has %s',
        jsonb_array_length(outputs), (SELECT relname FROM pg_class WHERE oid = relation), cardinality(columns)),
      HINT = 'To fill only some columns, list them after the name of the view.';
  END IF;
  -- Names match in any letter case, unless the table has two columns that differ only in case.
  SELECT array_agg(CASE WHEN output = ANY (columns) THEN output
    ELSE (SELECT min(name) FROM unnest(columns) AS name WHERE lower(name) = lower(output) HAVING count(*) = 1) END ORDER BY position)
  INTO named FROM ROWS FROM (jsonb_to_recordset(outputs) AS (name text)) WITH ORDINALITY AS given (output, position);
  RETURN (
    SELECT '(' || string_agg(quote_ident(name), ', ') || ')'
    FROM unnest(CASE WHEN named @> columns THEN named ELSE columns END) AS name);
END $$;

-- Returns the column list to use in `INSERT INTO target query`. It is empty unless the target is a Spark view.
CREATE OR REPLACE FUNCTION tsgate.spark_insert_columns(target text, query text, parameter_types oid[]) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
  relation pg_catalog.regclass := pg_catalog.to_regclass(target);
BEGIN
  IF tsgate.relation_kind(relation) OPERATOR(pg_catalog.=) 'spark' THEN
    RETURN tsgate.match_columns(relation, tsgate.output_columns(query, parameter_types));
  END IF;
  RETURN '';
END $$;

-- Runs an INSERT that is given as two pieces of text, `before` and `after`, with the matched column list between them.
CREATE OR REPLACE PROCEDURE tsgate.insert_into_spark_view(target text, query text, before text, after text)
LANGUAGE plpgsql AS $$
DECLARE
  inserted bigint;
BEGIN
  EXECUTE pg_catalog.concat_ws(' ', before, tsgate.spark_insert_columns(target, query, '{}'), after);
  GET DIAGNOSTICS inserted = ROW_COUNT;
  PERFORM tsgate.set_command_tag(pg_catalog.concat('INSERT 0 ', inserted));
END $$;
