CREATE EXTENSION postgres_fdw SCHEMA pg_catalog;
-- pg_dump would emit COMMENT ON EXTENSION, which only the extension's owner may run, so a restore would fail.
COMMENT ON EXTENSION postgres_fdw IS NULL;

CREATE SCHEMA tsgate;
GRANT USAGE ON SCHEMA tsgate TO PUBLIC;

CREATE TABLE tsgate.format_version (version integer NOT NULL);
INSERT INTO tsgate.format_version VALUES (0);

-- The options that each wrapper accepts. The table is refilled at each start from the connectors' declarations.
CREATE TABLE tsgate.option_rules (wrapper text, object text, name text, choices text[], listed boolean);
GRANT SELECT ON tsgate.format_version, tsgate.option_rules TO PUBLIC;

-- The SHA-256 of each statement of an --init file that has created an object, so that a later start can skip it.
CREATE TABLE tsgate.init_statements (digest text PRIMARY KEY);
GRANT SELECT, INSERT ON tsgate.init_statements TO tsgate;

-- Adds the gateway's objects to an extension. This has two uses: pg_dump omits the members of any extension, and
-- postgres_fdw ships calls of the functions that are members of the extension postgres_fdw.
CREATE PROCEDURE tsgate.adopt_objects(extension text, shipped boolean)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  member record;
  homes oid[] := ARRAY['pg_catalog'::regnamespace, 'tsgate'::regnamespace];
BEGIN
  FOR member IN
    SELECT (pg_identify_object(class, id, 0)).*
    FROM (
      SELECT tableoid, oid FROM pg_proc WHERE pronamespace = ANY (homes) AND (proname <> 'adopt_objects' OR NOT shipped)
      UNION ALL SELECT tableoid, oid FROM pg_operator WHERE oprnamespace = ANY (homes)
      UNION ALL SELECT tableoid, oid FROM pg_type WHERE typnamespace = ANY (homes)
      UNION ALL
      SELECT * FROM (
        SELECT tableoid, oid FROM pg_class WHERE relnamespace = ANY (homes) AND relkind IN ('r', 'v', 'f')
        UNION ALL SELECT tableoid, oid FROM pg_namespace WHERE nspname = 'tsgate'
        UNION ALL SELECT tableoid, oid FROM pg_event_trigger
        UNION ALL SELECT tableoid, oid FROM pg_foreign_data_wrapper
        UNION ALL
        SELECT s.tableoid, s.oid FROM pg_foreign_server s JOIN pg_foreign_data_wrapper w ON w.oid = s.srvfdw
        WHERE s.srvowner = w.fdwowner OR (s.srvname = 'tsfile' AND w.fdwname = 'tsfile')
      ) AS local_objects WHERE NOT shipped
    ) AS objects (class, id)
    WHERE id >= 16384 AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = class AND objid = id AND deptype IN ('e', 'i'))
  LOOP
    EXECUTE format('ALTER EXTENSION %I ADD %s %s', extension,
      replace(member.type, 'foreign-data', 'foreign data'), member.identity);
  END LOOP;
END $$;
REVOKE ALL ON PROCEDURE tsgate.adopt_objects FROM PUBLIC;

-- This wrapper serves the gateway's system tables. Only the superuser may use it, so it needs no validator.
CREATE FOREIGN DATA WRAPPER tsgate HANDLER postgres_fdw_handler;
CREATE SERVER tsgate_internal FOREIGN DATA WRAPPER tsgate;
CREATE FOREIGN TABLE tsgate.recent_scans (
  id bigint, started timestamptz, relation text, source text, request text, statements text, rows bigint, rows_sent bigint,
  bytes bigint, requests bigint, files bigint, milliseconds double precision, route text, state text, error text
) SERVER tsgate_internal;
CREATE VIEW tsgate.scans AS SELECT * FROM tsgate.recent_scans;
-- The role tsgate owns the view, so that it can grant access to other roles or revoke it.
GRANT SELECT ON tsgate.recent_scans TO tsgate;
ALTER VIEW tsgate.scans OWNER TO tsgate;
GRANT SELECT ON tsgate.scans TO PUBLIC;
