import type { SelectStmt } from 'libpg-query';
import type { Edit } from '../sql/edits.ts';
import type { OptimizerFault, RewriteSession } from '../sql/types.ts';
import type { QueryContext } from './analysis/context.ts';
import type { RewriteCandidate } from './candidates.ts';
import { describeStatements, resolveNames, type SessionState } from './catalog.ts';
import { describeFault } from './faults.ts';
import { spanOfNestedQuery, spanOfQuery } from './query-span.ts';
import { throughBarrierViews } from './rules/barrier-views.ts';
import { withSharedBounds } from './rules/data-bounds.ts';
import { withSharedCtesMaterialized } from './rules/flatten.ts';
import { rewriteQuery } from './rules/query.ts';
import { OverBudget, withinBudget } from './syntax/budget.ts';
import { cast } from './syntax/build.ts';
import { CannotRewrite } from './syntax/cannot-rewrite.ts';
import { withColumnNames } from './syntax/column-names.ts';
import { printQuery } from './syntax/print.ts';
import { transform } from './syntax/tree.ts';

/** What came of one statement. Without an edit, the statement runs as the client wrote it. */
export interface Outcome {
  readonly edit?: Edit;
  readonly fault?: OptimizerFault;
}

/**
 * Rewrites the query within one statement. PostgreSQL analyses the query before and after, and the rewrite is used only
 * if both forms are valid and have the same parameter and result types. A client's mistake is therefore always reported
 * against the client's own text.
 */
export async function rewriteStatement(
  sql: string,
  { statement, query, deferred, parameterTypes, inserted, nested, view, names, hasParameters }: RewriteCandidate,
  state: SessionState,
  session: RewriteSession,
): Promise<Outcome> {
  const catalog = await resolveNames(session, names, state);
  const span = catalog && (await (nested ? spanOfNestedQuery : spanOfQuery)(sql, statement, query));
  if (!catalog || !span) return {};

  const original = sql.slice(span.start, span.end);
  const declared =
    nested && hasParameters
      ? await inferredTypes(sql.slice(statement.start, statement.end), parameterTypes ?? [], session)
      : (parameterTypes ?? []).map((type) => (nested && type === 'unknown' ? 'pg_catalog.text' : type));
  if (!declared) return {};
  const whole = (text: string): string =>
    inserted ? `${sql.slice(span.insertStart, span.start)} ${text} ${sql.slice(span.end, statement.end)}` : text;
  const describe = (...texts: string[]) => describeStatements(session, texts.map(whole), declared);

  const known = hasParameters ? await describe(original) : [];
  if (!known) return {};
  const context = { catalog, utc: state.utc && !deferred, ctes: new Map() };
  let text: string | undefined;
  try {
    text = await applyRules(query, known[0]?.parameters ?? [], context, view !== undefined);
  } catch (error) {
    if (error instanceof OverBudget) throw error;
    if (error instanceof CannotRewrite) return {};
    // The rules assume a valid query, so one like `date_trunc('day')` may make them throw. That is the client's mistake,
    // which PostgreSQL will report, and no fault of the optimizer.
    const isValid = hasParameters || (await describe(original)) !== undefined;
    return isValid ? { fault: describeFault(error) } : {};
  }
  if (text === undefined) return {};

  const [before, after] = [...known, ...((await describe(...(hasParameters ? [] : [original]), text)) ?? [])];
  if (!after || before.fingerprint !== after.fingerprint) return {};
  const comment = view === undefined ? '' : `/* tsgate original ${hex(view)} ${hex(original)} */ `;
  return { edit: { start: span.start, end: span.end, text: ` ${text} ${comment}` } };
}

/**
 * Asks PostgreSQL for the parameter types of a whole statement, because the subquery being rewritten may not determine
 * them by itself. Returns undefined if the statement is invalid or any type is user-defined.
 */
async function inferredTypes(
  statement: string,
  declared: readonly string[],
  session: RewriteSession,
): Promise<string[] | undefined> {
  const types = (await describeStatements(session, [statement], declared))?.[0].parameters;
  return types?.every((type) => type !== null) ? types.map((type) => `pg_catalog."${type}"`) : undefined;
}

/** Encodes text for the comment that carries a view's original query to `catalog/sql/routines/view-definitions.sql`. */
function hex(text: string): string {
  return Buffer.from(text).toString('hex');
}

/** Returns the SQL of the rewritten query, or undefined if no rule applies or the query cannot be printed. */
async function applyRules(
  query: SelectStmt,
  parameterTypes: readonly (string | null)[],
  context: QueryContext,
  isView: boolean,
): Promise<string | undefined> {
  const given = withParameterTypes(withColumnNames(withSharedCtesMaterialized(query)), parameterTypes);
  const rewritten = withinBudget(() => {
    // A view's bounds are not moved into CTEs, because a view with a WITH clause is neither updatable nor merged into
    // its reader's query.
    const shared = isView ? given : withSharedBounds(given, context);
    const result = rewriteQuery(shared, context);
    const pushed = result === shared ? given : result;
    return isView ? pushed : throughBarrierViews(pushed, context);
  });
  if (rewritten === given) return undefined;
  const text = await printQuery(rewritten);
  if (text === undefined && (await printQuery(query)) !== undefined) {
    throw new Error('a rule built a tree that does not survive printing');
  }
  return text;
}

/** Casts each parameter to its type. PostgreSQL infers that type from where the parameter stands, and a rule may move it. */
function withParameterTypes(query: SelectStmt, types: readonly (string | null)[]): SelectStmt {
  return transform(query, (node) => {
    const type = 'ParamRef' in node ? types[(node.ParamRef.number ?? 0) - 1] : undefined;
    return type ? cast(node, type) : undefined;
  });
}
