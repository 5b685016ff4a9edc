/** The steps of a transaction's change log, and their form in the connector contract. */
import type { Batch, Column, ColumnFilter } from '../../../columnar/index.ts';
import type { Change, ChangeTarget, WriteTarget } from '../../../connectors/contract/index.ts';

/**
 * One entry of the change log, which says whether its rows are inserted, replaced or deleted. `login` is the
 * `Sources.loginKey` under which they were written.
 */
export type Step = { readonly login: string } & (
  | { readonly kind: 'insert'; readonly target: WriteTarget }
  | { readonly kind: 'replace'; readonly target: ChangeTarget; readonly assigned: readonly string[] }
  | { readonly kind: 'delete rows'; readonly target: ChangeTarget }
  | { readonly kind: 'delete where'; readonly target: ChangeTarget; readonly filters: readonly ColumnFilter[] }
);

export function keyColumns({ key, columns }: WriteTarget): Column[] {
  return key.flatMap((name) => columns.find((column) => column.name === name) ?? []);
}

/** The columns of a step's rows. A conditional deletion has two rows: the first and the last time that it may affect. */
export function columnsOfStep({ kind, target }: Step): readonly Column[] {
  if (kind === 'delete where') return target.columns.filter(({ category }) => category === 'time');
  return kind === 'delete rows' ? keyColumns(target) : target.columns;
}

export function namesOf(columns: readonly { readonly name: string }[]): string[] {
  return columns.map(({ name }) => name);
}

export function changeOf(step: Step, rowCount: number, batches: () => AsyncIterable<Batch>): Change {
  switch (step.kind) {
    case 'delete where':
      return { kind: step.kind, target: step.target, filters: step.filters };
    case 'replace':
      return { kind: step.kind, target: step.target, assigned: step.assigned, rowCount, batches };
    case 'delete rows':
      return { kind: step.kind, target: step.target, rowCount, batches };
    case 'insert':
      return { kind: step.kind, target: step.target, rowCount, batches };
  }
}
