-- Jobs. A job that is replaced with another interval or statement gets a new id, and so starts without a history.
CREATE TABLE tsgate.job_definitions (
  id uuid NOT NULL UNIQUE DEFAULT gen_random_uuid(),
  owner oid,
  name text,
  every interval NOT NULL,
  statement text NOT NULL,
  PRIMARY KEY (owner, name)
);

-- Only the scheduler writes this table, so a client's open transaction never holds it up.
CREATE TABLE tsgate.job_runs (
  id uuid PRIMARY KEY,
  runs bigint NOT NULL DEFAULT 0,
  last_start timestamptz NOT NULL,
  finished boolean NOT NULL,
  last_error text
);

-- A role's own SCRAM verifier, for the moment in which a job logs in with a one-time password (catalog/role-logins.ts).
CREATE TABLE tsgate.saved_verifiers (role oid PRIMARY KEY, own text, one_time text NOT NULL);

-- Counts the ordinary tables that clients have created since the gateway started, so that only the first gets a warning.
CREATE SEQUENCE tsgate.ordinary_tables;
ALTER EXTENSION plpgsql ADD SEQUENCE tsgate.ordinary_tables;

-- For each table that a SOURCE argument has created: the name under which the source offers it, and the options and columns
-- that the source offered last. Whatever the table has beyond those is the user's doing, and later updates leave it alone.
CREATE TABLE tsgate.source_tables (
  schema text, name text, relation oid NOT NULL, options jsonb NOT NULL, columns jsonb NOT NULL, PRIMARY KEY (schema, name)
);
GRANT SELECT, INSERT, UPDATE, DELETE ON tsgate.source_tables TO tsgate;
