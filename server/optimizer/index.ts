import type { SelectStmt } from 'libpg-query';
import { applyEdits, type Edit } from '../sql/edits.ts';
import { parseSql } from '../sql/parse.ts';
import type { RewritePass, RewriteSession } from '../sql/types.ts';
import { candidatesIn, mayHoldQuery, type RewriteCandidate } from './candidates.ts';
import { describeStatements, readState, resolveNames, type SessionState } from './catalog.ts';
import { Memo } from './memo.ts';
import { rewriteQuery } from './rules/query.ts';
import { spanOfQuery } from './statements.ts';
import { cast } from './syntax/build.ts';
import { withColumnNames } from './syntax/column-names.ts';
import { printQuery } from './syntax/print-query.ts';
import { isBeyondUs, sameTree, transform } from './syntax/tree.ts';

export { hasLaterCandidates } from './candidates.ts';

const hasCandidates = new Memo<boolean>();
const cachedEdits = new Memo<Edit[]>();

/**
 * Turns queries into equivalent ones that postgres_fdw will ship. PostgreSQL analyses both forms first, and the text is
 * left alone unless it accepts both with the same types. So a client's mistake is always reported on the client's text.
 */
export const rewriteForPushdown: RewritePass = async ({ sql, parameterTypes, session }) => {
  if (!mayHoldQuery(sql)) return undefined;
  if (session.setting('standard_conforming_strings') === 'off' && sql.includes('\\')) return undefined;
  const key = `${parameterTypes};${sql}`;
  let found: RewriteCandidate[] | undefined;
  const candidates = async (): Promise<RewriteCandidate[]> => (found ??= await candidatesIn(sql, parameterTypes));
  if (!(await hasCandidates.get(key, async () => (await candidates()).length > 0))) return undefined;
  const state = await readState(session);
  if (!state) return undefined;
  const edits = await cachedEdits.get(state.stamp && `${state.stamp};${state.utc};${key}`, async () => {
    const all: Edit[] = [];
    for (const candidate of await candidates()) {
      try {
        const edit = await rewriteStatement(sql, candidate, state, session);
        if (edit) all.push(edit);
      } catch (error) {
        if (!isBeyondUs(error)) throw error;
      }
    }
    return all;
  });
  return edits.length > 0 ? applyEdits(sql, edits) : undefined;
};

async function rewriteStatement(
  sql: string,
  { statement, query, deferred, parameterTypes, inserted, names, hasParameters }: RewriteCandidate,
  state: SessionState,
  session: RewriteSession,
): Promise<Edit | undefined> {
  const catalog = await resolveNames(session, names, state);
  const place = catalog && (await spanOfQuery(sql, statement, query));
  if (!catalog || !place) return undefined;

  const original = sql.slice(place.start, place.end);
  const whole = (text: string): string =>
    inserted ? `${sql.slice(place.insertStart, place.start)} ${text} ${sql.slice(place.end, statement.end)}` : text;
  const describe = (...texts: string[]) => describeStatements(session, texts.map(whole), parameterTypes ?? []);

  let given = withColumnNames(query);
  const known = hasParameters ? await describe(original) : [];
  if (!known) return undefined;
  if (hasParameters) given = withParameterTypes(given, known[0].parameters);
  const rewritten = rewriteQuery(given, { catalog, utc: state.utc && !deferred, ctes: new Map() });
  if (rewritten === given || !(await survivesRoundTrip(query))) return undefined;

  const text = printQuery(rewritten);
  const [before, after] = [...known, ...((await describe(...(hasParameters ? [] : [original]), text)) ?? [])];
  if (!after || before.fingerprint !== after.fingerprint) return undefined;
  return { start: place.start, end: place.end, text: ` ${text} ` };
}

/** PostgreSQL infers a parameter's type from where it stands, so the type is written out before a rule moves it. */
function withParameterTypes(query: SelectStmt, types: readonly (string | null)[]): SelectStmt {
  return transform(query, (node) => {
    const type = 'ParamRef' in node ? types[(node.ParamRef.number ?? 0) - 1] : undefined;
    return type ? cast(node, type) : undefined;
  });
}

async function survivesRoundTrip(query: SelectStmt): Promise<boolean> {
  return sameTree((await parseSql(printQuery(query)))?.[0]?.node, { SelectStmt: query });
}
