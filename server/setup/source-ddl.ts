/** Creates and updates the servers and foreign tables of SOURCE arguments, with the DDL that a user would write. */
import { createHash } from 'node:crypto';
import pg from 'pg';
import { DATABASE } from '../../catalog/index.ts';
import { SqlState, type Warning } from '../../columnar/index.ts';
import type { Options } from '../../connectors/contract/index.ts';
import type { Source } from './source-argument.ts';
import type { Offer } from './source-offer.ts';
import type { PlacedTable } from './source-tables.ts';

const { escapeIdentifier: name, escapeLiteral: literal } = pg;

/**
 * The COMMENT of a table that a SOURCE argument created. In a catalog of format 1, and in a dump, nothing else
 * identifies such a table.
 */
const MARK = 'Mapped from a SOURCE argument';

export function optionsClause(options: Options): string {
  const items = Object.entries(options).flatMap(([key, value]) =>
    value === undefined ? [] : `${name(key)} ${literal(value)}`,
  );
  return items.length === 0 ? '' : ` OPTIONS (${items.join(', ')})`;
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

/** Creates the schemas that are missing, and adds them to the search path of later sessions. */
export async function addSchemas(owner: pg.Client, schemas: readonly string[]): Promise<void> {
  const { rows } = await owner.query(
    `SELECT pg_catalog.current_schemas(false)::pg_catalog.text[] AS path,
       ARRAY(SELECT tsgate.short_name(s) FROM pg_catalog.unnest($1::pg_catalog.text[]) AS s) AS wanted`,
    [schemas],
  );
  const [{ path, wanted }]: { path: string[]; wanted: string[] }[] = rows;
  const added = [...new Set(wanted)].filter((schema) => !path.includes(schema)).map(name);
  if (added.length === 0) return;
  await owner.query(`${added.map((schema) => `CREATE SCHEMA IF NOT EXISTS ${schema};`).join(' ')}
    ALTER DATABASE ${DATABASE} SET search_path = ${[...path.map(name), ...added].join(', ')}`);
}

/** What the catalog holds for a source's table. */
interface Present {
  readonly schema: string;
  readonly name: string;
  /** The name, as SQL, of the table that a SOURCE created, even if it has been renamed. */
  readonly relation: string | null;
  /** True if any relation has the table's name. */
  readonly is_taken: boolean;
  readonly server: string | null;
  readonly options: Options | null;
  /** The options and columns that the source offered last. They are null if the catalog has no record of that. */
  readonly offered_options: Options | null;
  readonly offered_columns: unknown;
}

const PRESENT = `
  SELECT w.*, ftrelid::regclass::text AS relation, named IS NOT NULL AS is_taken, srvname AS server,
    tsgate.stored_descriptor(ftrelid) -> 'options' AS options, r.options AS offered_options, r.columns AS offered_columns
  FROM (SELECT tsgate.short_name($1) AS schema, tsgate.short_name($2) AS name) AS w
  CROSS JOIN to_regclass(format('%I.%I', w.schema, w.name)) AS named
  LEFT JOIN tsgate.source_tables AS r ON (r.schema, r.name) = (w.schema, w.name)
    AND r.relation IN (SELECT ftrelid FROM pg_foreign_table)
  LEFT JOIN pg_foreign_table
    ON ftrelid = coalesce(r.relation, CASE WHEN obj_description(named, 'pg_class') = '${MARK}' THEN named::oid END)
  LEFT JOIN pg_foreign_server AS s ON s.oid = ftserver`;

/** Takes the source's new value of each option that the user has not changed since the source last set it. */
function mergeOptions(present: Options, before: Options, wanted: Options): Options {
  const keys = Object.keys({ ...present, ...wanted });
  return Object.fromEntries(
    keys.flatMap((key) => {
      const value = present[key] === before[key] ? wanted[key] : present[key];
      return value === undefined ? [] : [[key, value]];
    }),
  );
}

export interface TableUpdate {
  readonly table: PlacedTable;
  /** Asks the source which options and columns the table would have, given these options. */
  ask(options: Options, mayLengthen: boolean): Promise<Offer>;
  /** True at start-up. Later updates drop no column, and do not bring back a table that the user has dropped. */
  readonly isStart: boolean;
  readonly mayCreate: boolean;
  warn(warning: Warning): void;
}

/**
 * Creates a source's table, or alters it in place, so that its grants and dependent views stay. Returns the table's name
 * as SQL if it was created.
 */
export async function mapTable(owner: pg.Client, update: TableUpdate): Promise<string | undefined> {
  const { table, isStart, mayCreate } = update;
  const present: Present = (await owner.query(PRESENT, [table.schema, table.name])).rows[0];
  if (present.relation === null) {
    if (!present.is_taken) return mayCreate ? createTable(owner, update, present, '') : undefined;
    const { rowCount } = await owner.query(
      "SELECT FROM pg_foreign_table WHERE ftrelid = format('%I.%I', $1::text, $2::text)::regclass",
      [present.schema, present.name],
    );
    // A relation that no SOURCE argument created has the table's name. If it is a foreign table, it is most likely the
    // user's own definition of the same data, so the warning is given only for other kinds of relation.
    if (rowCount === 0 && mayCreate) {
      const hint = 'Rename the other relation, or give the source a schema, as in NAME=SOURCE.';
      update.warn({ message: 'a table is not served, because its name is taken', hint });
    }
  } else if (present.server === table.server) {
    await updateTable(owner, update, present, present.relation);
  } else if (isStart) {
    await moveTable(owner, update, present, present.relation);
  }
  return undefined;
}

function record({ schema, name: table }: Present, relation: string, options: Options, columns: unknown): string {
  const values = [schema, table, relation, JSON.stringify(options), JSON.stringify(columns)].map(literal);
  return `INSERT INTO tsgate.source_tables VALUES (${values.with(2, `${values[2]}::regclass`).join(', ')})
    ON CONFLICT (schema, name) DO UPDATE SET (relation, options, columns) = (excluded.relation, excluded.options, excluded.columns)`;
}

async function createTable(owner: pg.Client, update: TableUpdate, present: Present, first: string): Promise<string> {
  const { table } = update;
  const offer = await update.ask(table.options, table.source.address.options.form === undefined);
  const relation = `${name(present.schema)}.${name(present.name)}`;
  const list = `SELECT string_agg(tsgate.column_clause(c ->> 'name', c ->> 'type', (c -> 'required')::boolean), ', ') AS list
    FROM jsonb_array_elements($1) AS c`;
  const columns = offer.isWhole ? '' : (await owner.query(list, [JSON.stringify(offer.columns)])).rows[0].list;
  const key = literal(JSON.stringify(offer.primaryKey ?? []));
  await owner.query(`${first}
    CREATE FOREIGN TABLE ${relation} (${columns}) SERVER ${name(table.server)}${optionsClause(offer.options)};
    ${offer.isWhole ? '' : `CALL tsgate.restore_key(${literal(relation)}, ${key});`}
    COMMENT ON FOREIGN TABLE ${relation} IS ${literal(MARK)};
    ${record(present, relation, table.options, offer.columns)}`);
  for (const warning of offer.warnings) update.warn(warning);
  return relation;
}

async function updateTable(owner: pg.Client, update: TableUpdate, present: Present, relation: string): Promise<void> {
  const { table, isStart } = update;
  const stored = present.options ?? {};
  // The merge needs the options that the source offered last. If the catalog has no record of them, each stored option
  // that the source also sets now is assumed to come from the source, and any other from the user.
  const before =
    present.offered_options ?? Object.fromEntries(Object.keys(table.options).map((key) => [key, stored[key]]));
  const offer = await update.ask(mergeOptions(stored, before, table.options), false);
  const values = [offer.options, offer.columns, present.offered_columns, offer.primaryKey ?? null].map((value) =>
    value === null ? 'NULL' : literal(JSON.stringify(value)),
  );
  const apply = (prune: boolean): Promise<unknown> =>
    owner.query(`CALL tsgate.update_source_table(${literal(relation)}, ${values.join(', ')}, ${prune});
      ${record(present, relation, table.options, offer.columns)}`);
  // A view may depend on a column that the source has dropped or retyped. That must not fail the start, because the
  // user needs a running gateway to drop the view.
  await (isStart ? apply(true).catch(() => apply(false)) : apply(false)).catch((error: pg.DatabaseError) => {
    if (error.code !== SqlState.featureNotSupported) throw error;
    const hint = 'Drop the view and start again. Until then, a column whose type has changed may be refused.';
    update.warn({ message: 'could not update the columns of a table', detail: error.detail, hint });
  });
  for (const warning of offer.warnings) update.warn(warning);
}

/** PostgreSQL cannot give a table another server, so the table is replaced, unless that would lose the user's work. */
async function moveTable(owner: pg.Client, update: TableUpdate, present: Present, relation: string): Promise<void> {
  const { rows } = await owner.query('SELECT tsgate.is_as_offered($1) AS is_untouched', [relation]);
  if (rows[0].is_untouched) {
    await createTable(owner, update, present, `DROP FOREIGN TABLE ${relation};`);
    return;
  }
  update.warn({
    message: `a table still uses server "${present.server}" of an earlier start`,
    detail:
      'Its source has another address or other server options now, but the table has been altered, granted or used in a view.',
    hint: 'Change that server with ALTER SERVER, or drop the table and start again.',
  });
}
