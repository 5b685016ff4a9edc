/** Finds the result columns whose value depends on the order in which floats are added. All others must match exactly. */
import { loadModule, parseSync } from 'libpg-query';

await loadModule();

const SUMMING_CALL =
  /"sval":"(sum|avg|variance|var_pop|var_samp|stddev|stddev_pop|stddev_samp|corr|covar_\w+|regr_\w+|integral|time_weighted_avg)"/;

const sums = (tree: unknown) => SUMMING_CALL.test(JSON.stringify(tree));

/** Whether the column at `position` in the result of the last statement of `sql` may come from a sum. */
export function mayBeRounded(sql: string, position: number): boolean {
  const { stmts } = parseSync(sql);
  const { targetList, havingClause, sortClause, ...inputs } = stmts.at(-1).stmt.SelectStmt ?? {};
  // A sum in a subquery, a CTE or an earlier statement is not traced to its column, nor is one that follows a star.
  const untraced =
    !targetList || sums([inputs, stmts.slice(0, -1)]) || JSON.stringify(targetList).includes('"A_Star":');
  return sums(untraced ? stmts : targetList[position]);
}
