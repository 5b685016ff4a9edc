/** Creates the servers, schemas and foreign tables for each SOURCE argument, with the DDL that a user would write. */
import { createHash } from 'node:crypto';
import pg from 'pg';
import { DATABASE } from '../../catalog/index.ts';
import { SqlState } from '../../columnar/index.ts';
import type { Logger, Options } from '../../connectors/contract/index.ts';
import type { Source } from './source-argument.ts';
import { type ListedTable, type PlacedTable, placeTables } from './source-tables.ts';
import { explained, logNotices } from './statements.ts';

const { escapeIdentifier: name, escapeLiteral: literal } = pg;

/**
 * The COMMENT that marks a table as created from a SOURCE argument, so that a later start knows it may alter the table.
 */
const MARK = 'Mapped from a SOURCE argument';

export function optionsClause(options: Options): string {
  const items = Object.entries(options).flatMap(([key, value]) =>
    value === undefined ? [] : `${name(key)} ${literal(value)}`,
  );
  return items.length === 0 ? '' : ` OPTIONS (${items.join(', ')})`;
}

export async function mapSources(
  owner: pg.Client,
  sources: readonly Source[],
  allow: (glob: string) => void,
  log: Logger,
): Promise<void> {
  logNotices(owner, log);
  const serving = <T>({ shown }: Source, work: Promise<T>): Promise<T> =>
    work.catch((error) => {
      throw explained(`could not serve "${shown}"`, error);
    });
  const listed: ListedTable[] = [];
  for (const source of sources) {
    const tables = await serving(source, listTables(owner, source));
    if (tables.length === 0) log.warn('source has no tables yet', { source: source.shown });
    listed.push(...tables);
  }
  const placed = placeTables(listed, allow);
  for (const table of placed) await serving(table.source, mapTable(owner, table, log));

  const { rows } = await owner.query('SELECT pg_catalog.current_schemas(false)::pg_catalog.text[] AS path');
  const path = new Set<string>([...rows[0].path, ...placed.map(({ schema }) => schema)]);
  if (path.size > rows[0].path.length) {
    await owner.query(`ALTER DATABASE ${DATABASE} SET search_path = ${[...path].map(name).join(', ')}`);
  }
}

async function listTables(owner: pg.Client, source: Source): Promise<ListedTable[]> {
  const server = await serverFor(owner, source);
  const { remoteSchema, options } = source.address;
  const { rows } = await owner.query('SELECT * FROM tsgate.list_tables($1, $2, $3)', [server, remoteSchema, options]);
  return rows.map((row) => ({ ...row, source, server }));
}

/**
 * Finds or creates the foreign server for a source's address and user. The server's user mapping is for PUBLIC, so that
 * GRANT on the tables alone decides who may read them.
 */
export async function serverFor(owner: pg.Client, { wrapper, address }: Source): Promise<string> {
  if (address.server === undefined) return wrapper;
  const { options, credentials } = address.server;
  const digest = createHash('sha256')
    .update(JSON.stringify([options, credentials.user]))
    .digest('hex');
  const server = `${wrapper}_${digest.slice(0, 8)}`;
  await owner.query(`
    CREATE SERVER IF NOT EXISTS ${name(server)} FOREIGN DATA WRAPPER ${name(wrapper)}${optionsClause(options)};
    DROP USER MAPPING IF EXISTS FOR PUBLIC SERVER ${name(server)};
    CREATE USER MAPPING FOR PUBLIC SERVER ${name(server)}${optionsClause({ ...credentials })}`);
  return server;
}

/**
 * Creates a foreign table, or alters one from an earlier start in place, so that its grants and dependent views stay.
 */
async function mapTable(owner: pg.Client, table: PlacedTable, log: Logger): Promise<void> {
  const relation = `${name(table.schema)}.${name(table.name)}`;
  const { rows } = await owner.query(
    `SELECT obj_description(c.oid, 'pg_class') AS mark, srvname AS server,
       tsgate.options_change(tsgate.stored_descriptor(c.oid) -> 'options', $2) AS change
     FROM pg_class AS c LEFT JOIN pg_foreign_table ON ftrelid = c.oid LEFT JOIN pg_foreign_server AS s ON s.oid = ftserver
     WHERE c.oid = to_regclass($1)`,
    [relation, table.options],
  );
  const [present] = rows;
  if (present !== undefined && present.mark !== MARK && (present.server !== table.server || present.change !== null)) {
    throw new Error(`relation ${relation} already exists. Drop it, or give the source a schema, as in NAME=SOURCE.`);
  }
  if (present?.server === table.server) {
    const change = present.change === null ? '' : `ALTER FOREIGN TABLE ${relation} OPTIONS (${present.change});`;
    const refresh = (prune: boolean): Promise<unknown> =>
      owner.query(`${change} SELECT tsgate.refresh_columns(${literal(relation)}, ${prune})`);
    // A view may depend on a column that the source has dropped or retyped. That must not fail the start, because the
    // user needs a running gateway to drop the view.
    await refresh(true)
      .catch(() => refresh(false))
      .catch((error: pg.DatabaseError) => {
        if (error.code !== SqlState.featureNotSupported || present.change !== null) throw error;
        const hint = 'Drop the view and start again. Until then, a column whose type has changed may be refused.';
        log.warn('could not update the columns of a table', { table: relation, detail: error.detail, hint });
      });
    return;
  }
  await owner.query(`
    CREATE SCHEMA IF NOT EXISTS ${name(table.schema)};
    DROP FOREIGN TABLE IF EXISTS ${relation};
    CREATE FOREIGN TABLE ${relation} () SERVER ${name(table.server)}${optionsClause(table.options)};
    COMMENT ON FOREIGN TABLE ${relation} IS ${literal(MARK)}`);
}
