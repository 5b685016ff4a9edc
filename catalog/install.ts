/** Installs this release's roles, migrations, routines and foreign-data wrappers in the embedded PostgreSQL. */
import { readdir, readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import pg from 'pg';
import type { Connector } from '../connectors/contract/index.ts';
import { FORMAT_VERSION, newerCatalog } from './data-folder.ts';
import { DATABASE, EVALUATOR_DATABASE, EVALUATOR_ROLE, LOCAL_ROLE, OWNER_ROLE } from './names.ts';
import { addressOption, consumingOptions, optionRules } from './option-rules.ts';
import { restoreVerifiers } from './role-logins.ts';

const SQL_FOLDER = join(dirname(createRequire(import.meta.url).resolve('#package.json')), 'catalog', 'sql');

/** postgres_fdw ships calls of these files' functions to the endpoint, so the evaluator's database needs them too. */
const SHIPPED_ROUTINES = ['computed.sql', 'series-aggregates.sql', 'time-series.sql'];

export interface Passwords {
  readonly local: string;
  readonly evaluator: string;
  /** The new password of the owner role. If it is undefined, the role keeps the password that it has. */
  readonly owner: string | undefined;
}

async function scripts(kind: 'migrations' | 'routines'): Promise<{ name: string; text: string }[]> {
  const names = (await readdir(join(SQL_FOLDER, kind))).filter((name) => name.endsWith('.sql')).sort();
  return Promise.all(names.map(async (name) => ({ name, text: await readFile(join(SQL_FOLDER, kind, name), 'utf8') })));
}

export async function setPassword(admin: pg.Client, role: string, password: string): Promise<void> {
  await admin.query(`ALTER ROLE ${role} PASSWORD ${pg.escapeLiteral(password)}`);
}

/**
 * Creates the roles and the clients' database, and sets passwords. `admin` must be connected to the evaluator's
 * database. Returns true if the owner role has no password yet.
 */
export async function installCluster(admin: pg.Client, passwords: Passwords): Promise<boolean> {
  if ((await admin.query('SELECT FROM pg_roles WHERE rolname = $1', [LOCAL_ROLE])).rowCount === 0) {
    await admin.query(`
      CREATE ROLE ${OWNER_ROLE} LOGIN CREATEROLE;
      CREATE ROLE ${LOCAL_ROLE} LOGIN IN ROLE ${OWNER_ROLE};
      CREATE ROLE ${EVALUATOR_ROLE} LOGIN;
      GRANT pg_signal_backend TO ${OWNER_ROLE};
      REVOKE TEMPORARY ON DATABASE postgres FROM PUBLIC;
      GRANT TEMPORARY ON DATABASE ${EVALUATOR_DATABASE} TO ${EVALUATOR_ROLE};
      CREATE SCHEMA tsgate;
      GRANT USAGE ON SCHEMA tsgate TO PUBLIC`);
  }
  // The owner administers the gateway: it sees other roles' statements, and can limit their temporary files.
  await admin.query(`
    GRANT pg_read_all_stats TO ${OWNER_ROLE};
    GRANT SET ON PARAMETER temp_file_limit TO ${OWNER_ROLE}`);
  if ((await admin.query('SELECT FROM pg_database WHERE datname = $1', [DATABASE])).rowCount === 0) {
    await admin.query(`CREATE DATABASE ${DATABASE} OWNER ${OWNER_ROLE} TEMPLATE template0 STRATEGY file_copy`);
  }
  const shipped = (await scripts('routines')).filter(({ name }) => SHIPPED_ROUTINES.includes(name));
  for (const { text } of shipped) await admin.query(text);
  // The passwords of the gateway's two internal roles are random and last for one run of the gateway, so the repeated
  // hashing that protects weak passwords would only slow each login.
  await admin.query('SET scram_iterations = 1');
  await setPassword(admin, LOCAL_ROLE, passwords.local);
  await setPassword(admin, EVALUATOR_ROLE, passwords.evaluator);
  await admin.query('RESET scram_iterations');
  if (passwords.owner !== undefined) await setPassword(admin, OWNER_ROLE, passwords.owner);
  const owner = await admin.query('SELECT FROM pg_authid WHERE rolname = $1 AND rolpassword IS NULL', [OWNER_ROLE]);
  return owner.rowCount === 1;
}

/**
 * Installs migrations, routines and wrappers in one transaction. `admin` must be connected to the clients' database.
 */
export async function installDatabase(
  admin: pg.Client,
  connectors: readonly Connector[],
  durable: boolean,
): Promise<void> {
  await admin.query('BEGIN; SET LOCAL event_triggers = off');
  const exists = await admin.query("SELECT FROM pg_namespace WHERE nspname = 'tsgate'");
  const version: number =
    exists.rowCount === 0 ? 0 : (await admin.query('SELECT version FROM tsgate.format_version')).rows[0].version;
  if (version > FORMAT_VERSION) throw newerCatalog(version);
  for (const { text } of (await scripts('migrations')).slice(version)) await admin.query(text);
  await admin.query('UPDATE tsgate.format_version SET version = $1', [FORMAT_VERSION]);
  await admin.query(restoreVerifiers());

  const routines = await scripts('routines');
  for (const { text } of routines.filter(({ name }) => SHIPPED_ROUTINES.includes(name))) await admin.query(text);
  await admin.query("CALL tsgate.adopt_objects('postgres_fdw', shipped => true)");
  for (const { text } of routines.filter(({ name }) => !SHIPPED_ROUTINES.includes(name))) await admin.query(text);

  await admin.query('DELETE FROM tsgate.option_rules');
  await admin.query(
    'INSERT INTO tsgate.option_rules SELECT * FROM jsonb_populate_recordset(NULL::tsgate.option_rules, $1)',
    [JSON.stringify(connectors.flatMap(optionRules))],
  );
  await admin.query(`
    CREATE OR REPLACE FUNCTION tsgate.consuming_options() RETURNS jsonb LANGUAGE sql STABLE
    RETURN ${pg.escapeLiteral(JSON.stringify(consumingOptions(connectors)))}::jsonb`);
  for (const connector of connectors) {
    await admin.query('CALL tsgate.install_wrapper($1, $2)', [connector.name, addressOption(connector) !== undefined]);
  }
  await admin.query(`
    CALL tsgate.install_hooks(); CALL tsgate.install_view_hooks(); CALL tsgate.install_table_warning(${durable});
    CALL tsgate.adopt_objects('plpgsql', shipped => false); COMMIT`);
}
