import type { ClientConfig } from 'pg';
import { POSTGRES_PORT } from './postgres/runtime-folder.ts';

/**
 * Settings for the gateway's own connections. They are sent at start-up, which overrides whatever the database's owner
 * sets with ALTER DATABASE. If the search path were not fixed, the owner could make a superuser connection run the
 * owner's functions.
 */
const PINNED = {
  search_path: 'pg_catalog,pg_temp',
  role: 'none',
  default_transaction_read_only: 'off',
  standard_conforming_strings: 'on',
  check_function_bodies: 'on',
  statement_timeout: '0',
  transaction_timeout: '0',
  idle_session_timeout: '0',
  idle_in_transaction_session_timeout: '0',
  local_preload_libraries: '',
  TimeZone: 'UTC',
  DateStyle: 'ISO',
  IntervalStyle: 'postgres',
  extra_float_digits: '3',
};

/** Builds a connection's settings in full, so that no `PG*` variable in the gateway's environment can affect them. */
export function loginOn(sockets: string, user: string, password: string, database: string): ClientConfig {
  return {
    host: sockets,
    port: POSTGRES_PORT,
    user,
    password,
    database,
    ssl: false,
    client_encoding: 'UTF8',
    application_name: 'tsgate',
    options: Object.entries(PINNED)
      .map(([name, value]) => `-c ${name}=${value}`)
      .join(' '),
  };
}
