import type { RangeVar } from 'libpg-query';
import type { RewriteSession } from '../sql/types.ts';
import { createCache } from './cache.ts';

export interface Column {
  readonly name: string;
  /** Its name in `pg_catalog`. Undefined if it is unknown, a user's type, or has a collation of its own. */
  readonly type?: string;
  readonly typmods?: readonly number[];
  /** Whether it comes unchanged from one of the gateway's tables, so that a condition on it may reach a source. */
  readonly stored?: boolean;
  /** Whether it looks like its table's time. This only guides the choice of rewrite: none is wrong if it is not. */
  readonly time?: boolean;
  readonly notNull?: boolean;
}

export interface Relation {
  readonly columns: readonly Column[];
  /** Whether its rows are those of a source: it is one of the gateway's tables, or a view that does not aggregate one. */
  readonly series: boolean;
  /** Whether it is a local table of a few pages. */
  readonly small: boolean;
  /** Whether the client may read all of its columns. */
  readonly readable: boolean;
}

/** What holds for any of the functions of one name on the search path. */
export interface Routine {
  readonly shadowed: boolean;
  readonly volatile: boolean;
  readonly aggregate: boolean;
  readonly returnsSet: boolean;
}

/** What the names in a statement stand for in the client's session. */
export interface Catalog {
  readonly relations: ReadonlyMap<string, Relation>;
  readonly routines: ReadonlyMap<string, Routine>;
}

export interface Names {
  readonly relations: readonly RangeVar[];
  readonly routines: readonly string[];
  readonly operators: readonly string[];
  readonly types: readonly string[];
}

/** The types that PostgreSQL finds for a statement. A parameter of a user's type is null. */
export interface Signature {
  readonly parameters: readonly (string | null)[];
  /** The types of all parameters and result columns, fit only for comparing. */
  readonly fingerprint: string;
}

export interface SessionState {
  /** Sessions with the same stamp find the same in the catalog. Undefined where that cannot be told. */
  readonly stamp: string | undefined;
  readonly utc: boolean;
}

// PostgreSQL reports a new time zone only at the end of a message, which may be too late.
const STATE = "SELECT tsgate.catalog_stamp(), pg_catalog.current_setting('TimeZone')";
const RESOLVE = 'SELECT tsgate.resolve_names($1::pg_catalog.jsonb, pg_catalog.current_schemas(true))';
const DESCRIBE = 'SELECT tsgate.describe_statements($1::pg_catalog.jsonb, $2::pg_catalog.jsonb)';

export function relationKey({ schemaname, relname }: RangeVar): string {
  return JSON.stringify([schemaname, relname]);
}

async function ask<T>(session: RewriteSession, sql: string, ...parameters: unknown[]): Promise<T | undefined> {
  const texts = parameters.map((parameter) => JSON.stringify(parameter));
  const answer = (await session.query(sql, texts))?.[0]?.[0];
  return answer ? JSON.parse(answer) : undefined;
}

/** Undefined if the session takes no statement now. */
export async function readState(session: RewriteSession): Promise<SessionState | undefined> {
  const [row] = (await session.query(STATE, [])) ?? [];
  return row && { stamp: row[0] ?? undefined, utc: /^(Etc\/)?(UTC|GMT)$/.test(row[1] ?? '') };
}

const cachedCatalog = createCache<Catalog | undefined>();

/** Undefined if no relation leads to a source, or if a user has redefined one of the operators or types. */
export function resolveNames(
  session: RewriteSession,
  names: Names,
  { stamp }: SessionState,
): Promise<Catalog | undefined> {
  const relations = names.relations.map((range) => ({
    key: relationKey(range),
    schema: range.schemaname,
    name: range.relname,
  }));
  const question = { ...names, relations };
  return cachedCatalog(stamp && stamp + JSON.stringify(question), async () => {
    type Answer = { relations: Record<string, Relation>; routines: Record<string, Routine> };
    const answer = await ask<Answer>(session, RESOLVE, question);
    if (!answer) return undefined;
    return { relations: new Map(Object.entries(answer.relations)), routines: new Map(Object.entries(answer.routines)) };
  });
}

/** Has PostgreSQL analyse statements without running them. Undefined if it refuses any of them. */
export function describeStatements(
  session: RewriteSession,
  statements: readonly string[],
  declaredTypes: readonly string[],
): Promise<Signature[] | undefined> {
  return ask(session, DESCRIBE, statements, declaredTypes);
}
