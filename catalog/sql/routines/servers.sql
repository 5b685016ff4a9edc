-- Event triggers that set the options of our foreign servers and user mappings, so that postgres_fdw connects to the
-- gateway's endpoint.

CREATE OR REPLACE VIEW tsgate.servers AS
SELECT s.oid, s.srvname::text AS name, w.fdwname::text AS wrapper, tsgate.options_object(s.srvoptions) AS options,
  s.srvowner = w.fdwowner AS built_in
FROM pg_foreign_server AS s JOIN pg_foreign_data_wrapper AS w ON w.oid = s.srvfdw
WHERE w.fdwname <> 'postgres_fdw';
GRANT SELECT ON tsgate.servers TO PUBLIC;

CREATE OR REPLACE PROCEDURE tsgate.derive_servers()
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET event_triggers = off AS $$
DECLARE
  fixed constant jsonb := '{"use_remote_estimate": "true", "extensions": "postgres_fdw", "analyze_sampling": "off",
    "fdw_startup_cost": "1", "fdw_tuple_cost": "0.2"}';
  server tsgate.servers;
  mapping record;
  own jsonb;
  change text;
BEGIN
  FOR server IN SELECT * FROM tsgate.servers LOOP
    -- libpq would connect to `host` and `port` itself, so they are stored as source_host and source_port.
    own := (server.options - ARRAY(SELECT jsonb_object_keys(fixed)) - '{dbname,host,port}'::text[])
      || jsonb_strip_nulls(jsonb_build_object('source_host', server.options -> 'host', 'source_port', server.options -> 'port'));
    change := tsgate.options_change(server.options, own || fixed || jsonb_build_object('dbname', tsgate.swap_quotes(
      jsonb_build_object('wrapper', server.wrapper, 'name', server.name, 'options', own, 'open', server.built_in)::text)));
    IF change IS NOT NULL THEN EXECUTE format('ALTER SERVER %I OPTIONS (%s)', server.name, change); END IF;

    -- postgres_fdw requires a user mapping, so servers that need no login get an empty one for PUBLIC.
    IF (server.wrapper = 'tsfile' OR server.built_in)
      AND NOT EXISTS (SELECT FROM pg_user_mapping WHERE (umserver, umuser) = (server.oid, 0)) THEN
      EXECUTE format('CREATE USER MAPPING FOR PUBLIC SERVER %I', server.name);
    END IF;
  END LOOP;

  -- Allow user mappings without a password. This is safe, because no option can make postgres_fdw connect to anything
  -- but the endpoint. libpq would not send a connector's further secrets, such as a token, so they are copied into
  -- `options`, which it does send.
  FOR mapping IN
    SELECT s.name, m.umuser, tsgate.options_object(m.umoptions) AS options
    FROM pg_user_mapping AS m JOIN tsgate.servers AS s ON s.oid = m.umserver
  LOOP
    own := mapping.options - '{user,password,password_required,options}'::text[];
    change := tsgate.options_change(mapping.options, mapping.options - 'options'
      || jsonb_strip_nulls(jsonb_build_object('password_required', 'false', 'options', nullif(own, '{}')::text)));
    CONTINUE WHEN change IS NULL;
    EXECUTE format('ALTER USER MAPPING FOR %s SERVER %I OPTIONS (%s)',
      CASE mapping.umuser WHEN 0 THEN 'PUBLIC' ELSE mapping.umuser::regrole::text END, mapping.name, change);
  END LOOP;
END $$;

-- Drops the automatic, empty PUBLIC user mappings before a CREATE USER MAPPING or DROP SERVER, which they would make
-- fail. after_server_ddl creates them again.
CREATE OR REPLACE FUNCTION tsgate.before_server_ddl() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET event_triggers = off AS $$
DECLARE
  server_name text;
BEGIN
  LOCK tsgate.format_version IN EXCLUSIVE MODE;
  FOR server_name IN
    SELECT s.name FROM pg_user_mapping AS m JOIN tsgate.servers AS s ON s.oid = m.umserver
    WHERE s.wrapper = 'tsfile' AND m.umuser = 0 AND m.umoptions = '{password_required=false}'
  LOOP
    EXECUTE format('DROP USER MAPPING FOR PUBLIC SERVER %I', server_name);
  END LOOP;
END $$;

CREATE OR REPLACE FUNCTION tsgate.after_server_ddl() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  CALL tsgate.derive_servers();
END $$;

-- Creates a connector's foreign-data wrapper and its built-in server. If the connector connects to other hosts
-- (`dials`), that server has no address and serves temporary Spark views. Otherwise the server is ready for users.
CREATE OR REPLACE PROCEDURE tsgate.install_wrapper(wrapper text, dials boolean)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF EXISTS (SELECT FROM pg_foreign_data_wrapper WHERE fdwname = wrapper) THEN RETURN; END IF;
  EXECUTE format($ddl$
    CREATE FUNCTION tsgate.%2$I(text[], oid) RETURNS void
    LANGUAGE plpgsql AS $body$ BEGIN PERFORM tsgate.check_options(%1$L, $1, $2); END $body$;
    CREATE FOREIGN DATA WRAPPER %1$I HANDLER postgres_fdw_handler VALIDATOR tsgate.%2$I;
    GRANT USAGE ON FOREIGN DATA WRAPPER %1$I TO tsgate WITH GRANT OPTION
  $ddl$, wrapper, 'check_' || wrapper || '_options');
  EXECUTE format(CASE WHEN dials
    THEN 'CREATE SERVER %2$I FOREIGN DATA WRAPPER %1$I; GRANT USAGE ON FOREIGN SERVER %2$I TO PUBLIC'
    ELSE 'CREATE SERVER %1$I FOREIGN DATA WRAPPER %1$I; ALTER SERVER %1$I OWNER TO tsgate' END,
    wrapper, 'tsgate_' || wrapper);
END $$;

CREATE OR REPLACE PROCEDURE tsgate.install_hooks()
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF NOT EXISTS (SELECT FROM pg_event_trigger) THEN
    CREATE EVENT TRIGGER tsgate_before_server ON ddl_command_start
      WHEN TAG IN ('CREATE USER MAPPING', 'DROP SERVER') EXECUTE FUNCTION tsgate.before_server_ddl();
    CREATE EVENT TRIGGER tsgate_after_server ON ddl_command_end
      WHEN TAG IN ('CREATE SERVER', 'ALTER SERVER', 'DROP SERVER', 'CREATE USER MAPPING', 'ALTER USER MAPPING', 'DROP USER MAPPING')
      EXECUTE FUNCTION tsgate.after_server_ddl();
    CREATE EVENT TRIGGER tsgate_after_table ON ddl_command_end EXECUTE FUNCTION tsgate.after_table_ddl();
  END IF;
  CALL tsgate.derive_servers();
  -- Foreign tables that lack the gateway's trigger "~tsgate_start" get their descriptor and triggers now. They are the
  -- gateway's system tables, and tables that an earlier release created.
  PERFORM tsgate.derive_table(ftrelid, tsgate.stored_descriptor(ftrelid) ? 'new')
  FROM pg_foreign_table JOIN pg_class AS c ON c.oid = ftrelid JOIN tsgate.servers AS s ON s.oid = ftserver
  WHERE c.relpersistence <> 't' AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = ftrelid AND tgname = '~tsgate_start');
END $$;

REVOKE ALL ON ROUTINE tsgate.derive_servers, tsgate.before_server_ddl, tsgate.after_server_ddl, tsgate.install_wrapper,
  tsgate.install_hooks FROM PUBLIC;
