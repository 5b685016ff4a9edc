/** Looks up the names in a statement, in the client's own session, so that its search path and grants apply. */
import type { Node, RangeVar } from 'libpg-query';
import type { RewriteSession } from '../sql/types.ts';
import { createCache } from './cache.ts';
import { catalogName, partsOf } from './syntax/tree.ts';

export interface Column {
  readonly name: string;
  /**
   * The type's name in `pg_catalog`. Undefined if the type is unknown or user-defined, or if the column has its own
   * collation.
   */
  readonly type?: string;
  readonly typmods?: readonly number[];
  /**
   * Whether the column comes unchanged from one of the gateway's foreign tables, so that a condition on it can reach a
   * source.
   */
  readonly stored?: boolean;
  /**
   * Whether the column appears to be its table's time column. A wrong guess can make a rewrite slower, but never
   * incorrect.
   */
  readonly time?: boolean;
  readonly notNull?: boolean;
  /** Whether the column is a literal in each branch of a subquery. A wrong guess can only make a rewrite slower. */
  readonly literal?: boolean;
}

export interface Relation {
  readonly columns: readonly Column[];
  /**
   * Whether the relation's rows are a source's rows: it is one of the gateway's foreign tables, or a view over such a
   * table without aggregation.
   */
  readonly series: boolean;
  /** If the relation is itself one of the gateway's foreign tables, and has no child table, the name of its wrapper. */
  readonly wrapper?: string | null;
  /** Whether the relation is an ordinary PostgreSQL table of only a few pages. */
  readonly small: boolean;
  /** Whether the client has the privilege to read all of the relation's columns. */
  readonly readable: boolean;
  /** Whether the relation is a `security_barrier` view that an aggregate can be sent through. */
  readonly barrier?: boolean;
}

/** Describes all overloads of one function name on the search path. Each flag is set if it is true of any overload. */
export interface Routine {
  /** Whether a user has defined a function of this name, which a call could mean in place of the built-in one. */
  readonly shadowed: boolean;
  readonly volatile: boolean;
  readonly aggregate: boolean;
  readonly returnsSet: boolean;
}

/** The relations and functions that a statement's names refer to in the client's session. */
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

/**
 * The parameter and result types that PostgreSQL infers for a statement. A parameter of a user-defined type is null.
 */
export interface Signature {
  readonly parameters: readonly (string | null)[];
  /**
   * An opaque encoding of all parameter and result types. Two statements have the same types if their fingerprints are
   * equal.
   */
  readonly fingerprint: string;
}

export interface SessionState {
  /**
   * A cache key for the catalog as this session sees it: sessions with equal stamps resolve every name alike. Undefined
   * when that cannot be guaranteed, and then nothing is cached.
   */
  readonly stamp: string | undefined;
  /** Whether the session's time zone is UTC. */
  readonly utc: boolean;
}

// The time zone is queried, because PostgreSQL announces a changed zone only after the last statement of a Query
// message.
const STATE = "SELECT tsgate.catalog_stamp(), pg_catalog.current_setting('TimeZone')";
const RESOLVE = 'SELECT tsgate.resolve_names($1::pg_catalog.jsonb, pg_catalog.current_schemas(true))';
const DESCRIBE = 'SELECT tsgate.describe_statements($1::pg_catalog.jsonb, $2::pg_catalog.jsonb)';

export function relationKey({ schemaname, relname }: RangeVar): string {
  return JSON.stringify([schemaname, relname]);
}

/**
 * The key of a function in `Catalog.routines`: its bare name if the search path finds it, or a JSON array of a user's schema
 * and the name. Undefined for a function that is never looked up.
 */
export function routineKey(funcname: readonly Node[] | undefined): string | undefined {
  const parts = partsOf(funcname);
  const name = catalogName(funcname);
  if (name !== undefined) return name.startsWith('[') ? undefined : name;
  return parts.length === 2 && parts[0] !== 'tsgate' ? JSON.stringify(parts) : undefined;
}

async function ask<T>(session: RewriteSession, sql: string, ...parameters: unknown[]): Promise<T | undefined> {
  const texts = parameters.map((parameter) => JSON.stringify(parameter));
  const answer = (await session.query(sql, texts))?.[0]?.[0];
  return answer ? JSON.parse(answer) : undefined;
}

/**
 * Reads the session's catalog stamp and time zone. Undefined if the session cannot run a query, as in a failed
 * transaction.
 */
export async function readState(session: RewriteSession): Promise<SessionState | undefined> {
  const [row] = (await session.query(STATE, [])) ?? [];
  return row && { stamp: row[0] ?? undefined, utc: /^(Etc\/)?(UTC|GMT)$/.test(row[1] ?? '') };
}

const cachedCatalog = createCache<Catalog | undefined>();

/**
 * Resolves a query's names. Undefined means that the query must not be rewritten: none of its relations reads a source,
 * or a user has redefined one of the operators or types that it needs.
 */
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
  const qualifiedRoutines = names.routines
    .filter((key) => key.startsWith('['))
    .map((key) => ({ key, parts: JSON.parse(key) }));
  const question = { ...names, relations, qualifiedRoutines };
  return cachedCatalog(stamp && stamp + JSON.stringify(question), async () => {
    type Answer = { relations: Record<string, Relation>; routines: Record<string, Routine> };
    const answer = await ask<Answer>(session, RESOLVE, question);
    if (!answer) return undefined;
    return { relations: new Map(Object.entries(answer.relations)), routines: new Map(Object.entries(answer.routines)) };
  });
}

/** Asks PostgreSQL for the types of some statements, without running them. Undefined if any of them is invalid. */
export function describeStatements(
  session: RewriteSession,
  statements: readonly string[],
  declaredTypes: readonly string[],
): Promise<Signature[] | undefined> {
  return ask(session, DESCRIBE, statements, declaredTypes);
}
