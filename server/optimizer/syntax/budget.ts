/**
 * Bounds the work of the rules. Every walk over a parse tree counts the objects that it visits, so the bound holds for any
 * rule, and the same statement passes or fails it on any machine.
 */
import { isMainThread } from 'node:worker_threads';

/** The visits that one query may take: some milliseconds on the main thread, and a few seconds on the optimizer's own. */
const BUDGET = isMainThread ? 100_000 : 30_000_000;

export class OverBudget extends Error {}

let visitsLeft = Infinity;

/** Runs synchronous work, which throws `OverBudget` if it visits too much. */
export function withinBudget<T>(work: () => T): T {
  visitsLeft = BUDGET;
  try {
    return work();
  } finally {
    visitsLeft = Infinity;
  }
}

export function countVisit(): void {
  if (--visitsLeft < 0) throw new OverBudget();
}
