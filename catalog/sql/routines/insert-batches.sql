-- Decides whether several one-row INSERTs may run as one statement (server/protocol/insert-batcher.ts). They may if the
-- table is one of the gateway's foreign tables, and has no trigger, rule or user's function that could tell the
-- difference. If so, returns a row for each statement in the comma-separated `names` that is still prepared, with the
-- comma-separated OIDs of its parameters' types. Otherwise returns no rows.
CREATE OR REPLACE FUNCTION tsgate.batch_parameters(relation regclass, names text) RETURNS TABLE (statement_name text, types text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF EXISTS (SELECT FROM pg_foreign_table JOIN tsgate.servers AS s ON s.oid = ftserver WHERE ftrelid = relation)
    AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = relation AND tgfoid <> 'tsgate.mark_write'::regproc)
    AND NOT EXISTS (SELECT FROM pg_rewrite WHERE ev_class = relation)
    AND NOT tsgate.may_call_function(relation, '') THEN
    RETURN QUERY SELECT name, array_to_string(parameter_types::oid[], ',') FROM pg_prepared_statements
      WHERE name = ANY (string_to_array(names, ',')) AND NOT from_sql;
  END IF;
END $$;
