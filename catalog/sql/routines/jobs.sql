-- The routines and the view with which clients manage jobs. The scheduler that runs them is in server/jobs.

-- Stores a job for a role. A SECURITY DEFINER function cannot see its caller's current_user, so add_job passes it. Anyone can
-- call this function directly too, which is why it accepts only a role that the session could SET ROLE to.
CREATE OR REPLACE FUNCTION tsgate.store_job(role name, job text, period interval, command text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  account pg_roles := (SELECT r FROM pg_roles AS r WHERE rolname = role);
BEGIN
  IF pg_has_role(session_user, role, 'SET') IS NOT TRUE THEN
    RAISE insufficient_privilege USING MESSAGE = format('permission denied to add a job for role "%s"', role);
  ELSIF role IN ('tsgate_admin', 'tsgate_local') OR NOT account.rolcanlogin THEN
    RAISE insufficient_privilege USING MESSAGE = format('role "%s" cannot own a job, because it may not log in', role),
      HINT = 'Give the role LOGIN. It needs no password.';
  ELSIF coalesce(job, '') = '' OR octet_length(job) > 200 THEN
    RAISE invalid_parameter_value USING MESSAGE = 'a job needs a name of 1 to 200 bytes';
  ELSIF period IS NULL OR period <= interval '0' OR NOT isfinite(period) THEN
    RAISE invalid_parameter_value USING MESSAGE = format('job "%s" needs a positive, finite interval', job);
  ELSIF coalesce(command, '') !~ '\S' THEN
    RAISE invalid_parameter_value USING MESSAGE = format('job "%s" needs a statement', job);
  END IF;
  INSERT INTO tsgate.job_definitions AS old_job (owner, name, every, statement) VALUES (account.oid, job, period, command)
  ON CONFLICT (owner, name) DO UPDATE SET id = excluded.id, every = excluded.every, statement = excluded.statement
  WHERE (old_job.every, old_job.statement) <> (excluded.every, excluded.statement);
  NOTIFY tsgate_jobs;
END $$;

CREATE OR REPLACE FUNCTION tsgate.add_job(name text, every interval, statement text) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
  SELECT tsgate.store_job(current_user, name, every, statement)
$$;

CREATE OR REPLACE VIEW tsgate.jobs WITH (security_barrier) AS
SELECT name, rolname AS owner, every, statement, coalesce(runs, 0) AS runs, last_start, last_error
FROM tsgate.job_definitions JOIN pg_catalog.pg_roles ON pg_roles.oid = owner LEFT JOIN tsgate.job_runs USING (id)
WHERE rolname = current_user OR pg_has_role('tsgate', 'USAGE');
GRANT SELECT ON tsgate.jobs TO PUBLIC;

-- Deletes a role's job. Anyone can call this SECURITY DEFINER function, so it checks that the session's user may SET
-- ROLE to that role, or has the privileges of the owner role tsgate.
CREATE OR REPLACE FUNCTION tsgate.delete_job(role name, job text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF (pg_has_role(session_user, role, 'SET') OR pg_has_role(session_user, 'tsgate', 'USAGE')) IS NOT TRUE THEN
    RAISE insufficient_privilege USING MESSAGE = format('permission denied to remove a job of role "%s"', role);
  END IF;
  DELETE FROM tsgate.job_definitions WHERE owner = quote_ident(role)::regrole AND name = job;
END $$;

-- Removes a job. Without `owner`, the name means the caller's own job or, for the administrator, the only job of that
-- name.
CREATE OR REPLACE FUNCTION tsgate.remove_job(name text, owner name DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  owners name[] := ARRAY(
    SELECT j.owner FROM tsgate.jobs AS j WHERE j.name = remove_job.name AND j.owner = coalesce(remove_job.owner, j.owner));
BEGIN
  IF current_user = ANY (owners) THEN
    owners := ARRAY[current_user];
  ELSIF cardinality(owners) = 0 THEN
    RAISE undefined_object USING MESSAGE = format('job "%s" does not exist', name);
  ELSIF cardinality(owners) > 1 THEN
    RAISE ambiguous_parameter USING MESSAGE = format('several roles have a job "%s"', name),
      HINT = 'Give the owner as the second argument.';
  END IF;
  PERFORM tsgate.delete_job(owners[1], name);
END $$;
