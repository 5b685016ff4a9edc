/** Helpers for tests on a real TDengine. Each test file creates its own databases and drops them afterwards. */
import pg from 'pg';
import { afterAll, beforeAll } from 'vitest';
import { AS_TEXT, rowsOf, startTestGateway, type TestGateway } from '../../support/gateway.ts';
import { connect, liveServer } from './harness.ts';

export const server = liveServer();

/** A direct connection to TDengine, for running statements in TDengine's own SQL. */
export const td = connect(server);

export function optionsSql(options: object) {
  const items = Object.entries(options).map(([name, value]) => `${name} ${pg.escapeLiteral(value)}`);
  return `OPTIONS (${items.join(', ')})`;
}

export function serverSql(name = 'td', options = {}, login = server.credentials) {
  return `CREATE SERVER ${name} FOREIGN DATA WRAPPER tdengine ${optionsSql({ ...server.options, ...options })};
    CREATE USER MAPPING FOR PUBLIC SERVER ${name} ${optionsSql(login)}`;
}

/** Drops a database's topics. Tests must clean up, because a TDengine server allows only 20 topics by default. */
export async function dropTopics(database: string) {
  const topics = await td.rows(`SELECT topic_name FROM information_schema.ins_topics WHERE db_name = '${database}'`);
  await td.execute(...topics.map(([topic]) => `DROP TOPIC FORCE \`${topic}\``));
}

export async function dropDatabase(name: string) {
  await dropTopics(name);
  await td.execute(`DROP DATABASE IF EXISTS \`${name}\``);
}

/** Makes each database, with the clauses given, for the tests of a file. */
export function useDatabases(databases: Record<string, string>) {
  beforeAll(async () => {
    for (const [name, clauses] of Object.entries(databases)) {
      await dropDatabase(name);
      await td.execute(`CREATE DATABASE \`${name}\` BUFFER 16 ${clauses}`);
    }
  });
  afterAll(async () => {
    for (const name of Object.keys(databases)) await dropDatabase(name);
    await td.close();
  });
}

/** A gateway with the server `td`, and a client in UTC that gives values as text. */
export function useGateway() {
  const live = {
    gateway: undefined as TestGateway,
    client: undefined as Awaited<ReturnType<TestGateway['connect']>>,
    run: (sql: string, values?: unknown[]) => live.client.query(sql, values),
    rows: (sql: string, values?: unknown[]) => rowsOf(live.client, sql, values),
    map: (name: string, options: object, columns = '') =>
      live.run(`DROP FOREIGN TABLE IF EXISTS ${name};
        CREATE FOREIGN TABLE ${name} (${columns}) SERVER td ${optionsSql(options)}`),
    columnsOf: async (table: string) =>
      (
        await live.rows(
          `SELECT attname || ' ' || format_type(atttypid, atttypmod) FROM pg_attribute
           WHERE attrelid = $1::regclass AND attnum > 0 ORDER BY attnum`,
          [table],
        )
      ).join(', '),
  };
  beforeAll(async () => {
    live.gateway = await startTestGateway();
    live.client = await live.gateway.connect({ types: AS_TEXT });
    await live.run(`SET TIME ZONE UTC; ${serverSql()}`);
  });
  afterAll(() => live.gateway?.stop());
  return live;
}
