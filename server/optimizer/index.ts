/** The optimizer's entry point: finds the queries in a client's text, and replaces each by its rewritten form. */
import { applyEdits, type Edit } from '../sql/edits.ts';
import type { RewriteInput, RewritePass } from '../sql/types.ts';
import { createCache } from './cache.ts';
import { type CandidateSearch, findCandidates, mayHoldQuery } from './candidates.ts';
import { type Names, readState, resolveNames } from './catalog.ts';
import { type Outcome, rewriteStatement } from './rewrite-statement.ts';
import { OverBudget } from './syntax/budget.ts';
import { findEditsOnThread } from './thread/client.ts';

export { hasLaterCandidates } from './candidates.ts';

/**
 * The most characters of SQL to optimize on the main thread. A longer text goes to the optimizer's own thread, so that
 * it does not hold up other clients.
 */
const MAX_MAIN_THREAD_LENGTH = 4000;

const cachedIsWorthTrying = createCache<boolean>();
const cachedOutcomes = createCache<Outcome[]>();

/**
 * Turns queries into equivalent ones that postgres_fdw will ship. A bug in the optimizer never fails a statement: the
 * statement runs as the client wrote it, and the session is told, so that the fault is logged and counted.
 */
export const rewriteForPushdown: RewritePass = async (input) => {
  const { sql, session } = input;
  if (!mayHoldQuery(sql)) return undefined;
  // Our parser always reads a backslash in a string as an ordinary character.
  if (session.setting('standard_conforming_strings') === 'off' && sql.includes('\\')) return undefined;
  const edits = await (sql.length > MAX_MAIN_THREAD_LENGTH
    ? findEditsOnThread(input)
    : findEdits(input).catch((error) =>
        error instanceof OverBudget ? findEditsOnThread(input) : Promise.reject(error),
      ));
  return edits.length > 0 ? applyEdits(sql, edits) : undefined;
};

/** Runs the optimizer on the calling thread. Throws `OverBudget` if the rules need more work than that thread allows. */
export async function findEdits({ sql, parameterTypes, session }: RewriteInput): Promise<readonly Edit[]> {
  const key = `${parameterTypes};${sql}`;
  let found: CandidateSearch | undefined;
  const search = async (): Promise<CandidateSearch> => (found ??= await findCandidates(sql, parameterTypes));
  const isWorthTrying = await cachedIsWorthTrying(key, async () => {
    const { candidates, faults } = await search();
    return candidates.length > 0 || faults.length > 0;
  });
  const state = isWorthTrying && (await readState(session));
  if (!state) return [];

  const outcomes = await cachedOutcomes(state.stamp && `${state.stamp};${state.utc};${key}`, async () => {
    const { candidates, faults } = await search();
    const all: Outcome[] = faults.map((fault) => ({ fault }));
    for (const candidate of candidates) all.push(await rewriteStatement(sql, candidate, state, session));
    return all;
  });
  for (const { fault } of outcomes) if (fault) session.reportFault(fault);
  return outcomes.flatMap(({ edit }) => edit ?? []);
}

const cachedNames = createCache<Names[]>();

/**
 * Returns, as one string, all the facts from the catalog that a statement's rewrite relies on. A caller can compare it
 * with an earlier result: the rewrite is still correct if the two are equal. Returns undefined if the session cannot
 * run a query now.
 */
export async function catalogFacts({ sql, parameterTypes, session }: RewriteInput): Promise<string | undefined> {
  const state = await readState(session);
  if (!state) return undefined;
  const allNames = await cachedNames(`${parameterTypes};${sql}`, async () =>
    (await findCandidates(sql, parameterTypes)).candidates.map(({ names }) => names),
  );
  const facts = [];
  for (const names of allNames) {
    const catalog = await resolveNames(session, names, state);
    facts.push(catalog && [...catalog.relations, ...catalog.routines]);
  }
  return JSON.stringify(facts);
}
