/** Helpers that project, filter, map and concatenate the batches of plans. */

import type { Batch, Filter, Vector } from '../../../columnar/index.ts';
import { type BatchSchema, compileFilter, keepRows } from '../../../columnar/index.ts';
import type { Plan } from '../../../connectors/contract/index.ts';

export type Step = (batch: Batch) => Batch;

const NULLS: Vector = { kind: 'constant', value: null };

/** Projects a batch whose columns are `names` onto the columns `wanted`. A column that the batch lacks becomes NULL. */
export function pick({ length, vectors }: Batch, names: readonly string[], wanted: readonly string[]): Batch {
  const byName = new Map(names.map((name, i) => [name, vectors[i]]));
  return { length, vectors: wanted.map((name) => byName.get(name) ?? NULLS) };
}

/** Returns a step that keeps the rows which pass every filter, and projects them onto the columns `wanted`. */
export function filterAndProject(layout: BatchSchema, filters: readonly Filter[], wanted: readonly string[]): Step {
  const names = layout.map(({ name }) => name);
  const match = compileFilter({ kind: 'and', operands: filters }, layout);
  return (batch) => keepRows(pick(batch, names, wanted), match(batch));
}

export function mapPlan(plan: Plan, step: Step): Plan {
  return {
    estimatedRows: plan.estimatedRows,
    async *run(context) {
      for await (const batch of plan.run(context)) if (batch.length > 0) yield step(batch);
    },
  };
}

export function concatPlans(plans: readonly Plan[]): Plan {
  return {
    estimatedRows: plans.reduce((sum, plan) => sum + plan.estimatedRows, 0),
    async *run(context) {
      for (const plan of plans) yield* plan.run(context);
    },
  };
}
