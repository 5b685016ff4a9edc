/** Uses EXPLAIN to find out whether a statement's plan is a single foreign scan, which makes direct output possible. */

import { OWN_NAME, type SideQueries } from '../side-queries.ts';
import { frontend, ObjectKind } from '../wire/index.ts';

export interface BareScan {
  readonly fragment: string;
  /** The names of the result's columns, as the client sees them. */
  readonly names: readonly string[];
  /** The names by which the fragment selects the result's columns, in the same order as `names`. */
  readonly columns: readonly string[];
  readonly timeZone: string;
}

interface PlanNode {
  readonly 'Node Type': string;
  readonly 'Parent Relationship'?: string;
  readonly 'Relation Name'?: string;
  readonly 'Remote SQL'?: string;
  readonly Schema?: string;
  readonly Alias?: string;
  readonly Output?: readonly string[];
  readonly Filter?: string;
  readonly Plans?: readonly PlanNode[];
}

const COLUMNS = 'SELECT * FROM tsgate.direct_columns($1, $2, $3)';

/**
 * Returns the statement's foreign scan if the plan does nothing else. The locks taken for planning are kept, so no DDL
 * can come between this plan and the run. The statement itself still runs in PostgreSQL, which checks privileges first.
 */
export async function findBareScan(
  side: SideQueries,
  select: string,
  parameterTypes: readonly number[],
  bind: frontend.Bind,
): Promise<BareScan | undefined> {
  const parse = (sql: string): Buffer[] => [
    frontend.close(ObjectKind.statement, OWN_NAME),
    frontend.parse({ statement: OWN_NAME, sql: Buffer.from(sql), parameterTypes }),
  ];
  const answer = await side.exchange(
    () => [
      ...parse(select),
      frontend.describe(ObjectKind.statement, OWN_NAME),
      ...parse(`EXPLAIN (VERBOSE, COSTS OFF, FORMAT JSON) ${select}`),
      frontend.bind(OWN_NAME, OWN_NAME, bind.parameters, bind.parameterFormats),
      frontend.execute(OWN_NAME),
      frontend.close(ObjectKind.portal, OWN_NAME),
      frontend.close(ObjectKind.statement, OWN_NAME),
    ],
    true,
  );
  if (answer === undefined) return undefined;
  const plan: PlanNode = JSON.parse(answer.rows[0][0] ?? '')[0].Plan;
  const { 'Relation Name': relation, 'Remote SQL': fragment, Schema: schema, Alias: alias, Output: output } = plan;
  if (plan['Node Type'] !== 'Foreign Scan' || plan.Filter !== undefined || !(plan.Plans ?? []).every(isParameter)) {
    return undefined;
  }
  if (!relation || !fragment || !schema || !alias || !output) return undefined;

  const rows = (await side.query(COLUMNS, [schema, relation, alias])) ?? [];
  const byPrintedName = new Map(rows.map(([printed, name]) => [printed, name]));
  // The plan may output more columns than the client asked for. Those columns are only sort keys for ORDER BY.
  const columns = answer.columns.flatMap((_, i) => byPrintedName.get(output[i]) ?? []);
  if (columns.length === 0 || columns.length < answer.columns.length) return undefined;
  return { fragment, names: answer.columns, columns, timeZone: rows[0][2] ?? 'UTC' };
}

function isParameter(plan: PlanNode): boolean {
  return plan['Parent Relationship'] === 'InitPlan' && plan['Node Type'] === 'Result' && plan.Plans === undefined;
}
