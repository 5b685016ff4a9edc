/** Enforces the NOT NULL, CHECK and partition constraints that a descriptor lists (see `catalog/sql/routines/constraints.sql`). */
import { type Batch, isNullAt, SqlError, SqlState, valueAt } from '../../../columnar/index.ts';
import type { TableDescriptor } from '../descriptors.ts';
import type { Evaluator } from '../evaluator/evaluator.ts';
import type { Conversion } from '../mapping/column-types.ts';

/** Returns the name by which clients know a column that fragments call `name`. */
export function clientName({ aliases = {} }: TableDescriptor, name: string): string {
  return Object.keys(aliases).find((alias) => aliases[alias] === name) ?? name;
}

export function nullViolation(descriptor: TableDescriptor, column: string, hint?: string): SqlError {
  const message = `null value in column "${column}" of relation "${descriptor.name}" violates not-null constraint`;
  return new SqlError(SqlState.notNullViolation, message, { hint });
}

/** Throws for the first row of the batch that breaks a constraint, as PostgreSQL would. */
export async function enforceConstraints(
  descriptor: TableDescriptor,
  columns: readonly Conversion[],
  batch: Batch,
  evaluator: Evaluator,
  signal: AbortSignal,
): Promise<void> {
  const { required = [], checks = [] } = descriptor;
  if (required.length === 0 && checks.length === 0) return;
  const named = columns.map((column) => ({ ...column, alias: clientName(descriptor, column.name) }));
  // The first row that breaks the table's constraints is reported, so CHECK constraints see only the rows before the
  // first NOT NULL violation.
  let length = batch.length;
  let nullColumn: string | undefined;
  for (const [i, { alias }] of named.entries()) {
    const vector = batch.vectors[i];
    if (!required.includes(alias) || (vector.kind !== 'constant' && vector.valid === null)) continue;
    for (let row = 0; row < length; row++) if (isNullAt(vector, row)) [length, nullColumn] = [row, alias];
  }
  if (checks.length > 0 && length > 0) {
    const used = named.flatMap(({ alias }, i) =>
      checks.some(({ condition }) => condition.includes(alias.replaceAll('"', '""'))) ? [i] : [],
    );
    const cases = checks.map(({ condition }, i) => `WHEN NOT (${condition}) THEN ${i}`).join(' ');
    const failure = await evaluator.overBatch(
      (rows) => `SELECT broken FROM (SELECT CASE ${cases} END AS broken FROM ${rows} AS batch) AS checked
        WHERE broken IS NOT NULL LIMIT 1`,
      used.map((i) => named[i]),
      { length, vectors: used.map((i) => batch.vectors[i]) },
      signal,
    );
    if (failure.length > 0) {
      const { name } = checks[Number(valueAt(failure.vectors[0], 'text', 0))];
      const broken = name === undefined ? 'partition constraint' : `check constraint "${name}"`;
      throw new SqlError(SqlState.checkViolation, `new row for relation "${descriptor.name}" violates ${broken}`);
    }
  }
  if (nullColumn !== undefined) throw nullViolation(descriptor, nullColumn);
}
