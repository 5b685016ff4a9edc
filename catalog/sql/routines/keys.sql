-- Primary keys and upserts. The dialect stores a foreign table's key as CHECK ("PRIMARY KEY"(columns)), and the endpoint
-- enforces it.

-- The function "PRIMARY KEY" must accept any number of columns of any types, which a SQL function cannot. So it reuses
-- the C code of num_nonnulls, whose nonzero count is read as the boolean true, and the CHECK passes.
CREATE OR REPLACE FUNCTION pg_catalog."PRIMARY KEY"(VARIADIC "any") RETURNS boolean
LANGUAGE internal IMMUTABLE PARALLEL SAFE AS 'pg_num_nonnulls';

CREATE OR REPLACE FUNCTION tsgate.is_primary_key(condition pg_node_tree) RETURNS boolean
LANGUAGE sql STABLE
RETURN starts_with(condition::text, format('{FUNCEXPR :funcid %s ', 'pg_catalog."PRIMARY KEY"'::regproc::oid));

-- Returns the part of a descriptor that gives the table's key.
CREATE OR REPLACE FUNCTION tsgate.key_descriptor(relation regclass) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  keys jsonb;
BEGIN
  SELECT jsonb_agg(jsonb_build_object('name', conname, 'columns', (
    SELECT jsonb_agg(coalesce(tsgate.options_object(attfdwoptions) ->> 'column_name', attname::text) ORDER BY position)
    FROM unnest(conkey) WITH ORDINALITY AS k (number, position) JOIN pg_attribute ON attrelid = relation AND attnum = number)))
  INTO keys FROM pg_constraint WHERE conrelid = relation AND contype = 'c' AND tsgate.is_primary_key(conbin);
  IF jsonb_array_length(keys) > 1 THEN
    RAISE invalid_table_definition USING
      MESSAGE = format('multiple primary keys for table "%s" are not allowed', (SELECT relname FROM pg_class WHERE oid = relation));
  END IF;
  RETURN jsonb_strip_nulls(jsonb_build_object('key', keys -> 0));
END $$;

-- Gives a table the key that its source has recorded. `key` lists the source's names of the columns, or is NULL. The
-- stored rows were written under that key, so the notice about unchecked constraints is left out.
CREATE OR REPLACE PROCEDURE tsgate.restore_key(relation regclass, key jsonb)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET client_min_messages = warning AS $$
DECLARE
  actions text;
BEGIN
  SELECT format('ADD CONSTRAINT %I CHECK ("PRIMARY KEY"(%s)), %s', (SELECT relname || '_pkey' FROM pg_class WHERE oid = relation),
    string_agg(quote_ident(attname), ', ' ORDER BY position), string_agg(format('ALTER %I SET NOT NULL', attname), ', '))
  INTO actions
  FROM jsonb_array_elements_text(key) WITH ORDINALITY AS k (name, position) JOIN pg_attribute ON attrelid = relation
    AND NOT attisdropped AND name = coalesce(tsgate.options_object(attfdwoptions) ->> 'column_name', attname::text)
  HAVING count(*) = jsonb_array_length(key) AND count(*) > 0;
  IF actions IS NOT NULL THEN EXECUTE format('ALTER FOREIGN TABLE %s %s', relation, actions); END IF;
END $$;

-- Tells whether postgres_fdw would ship a simple UPDATE of the table whole: it has no row trigger for UPDATE, no generated
-- column and no column of a user's type.
CREATE OR REPLACE FUNCTION tsgate.ships_updates(relation regclass) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  -- In tgtype, the bit 1 stands for FOR EACH ROW and the bit 16 for UPDATE.
  RETURN NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = relation AND tgtype & 17 = 17)
    AND NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = relation AND (atttypid >= 16384 OR attgenerated <> ''));
END $$;
