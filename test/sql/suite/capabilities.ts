/**
 * The kinds of pushdown that a connector may declare itself unable to do. Each has a probe: a statement that needs that
 * capability and no other. The suite asserts that a connector pushes the probe down if it has the capability, and
 * declines the probe if it does not, so a declaration cannot outlive its reason.
 */
import type { Pushed } from './compare.ts';

const GROUPS: Pushed = { kind: 'groups', times: Infinity, plus: 0 };

/** A connector can count the rows that pass a condition only if it evaluates the condition exactly. */
const countWhere = (condition: string) => ({ sql: `SELECT count(*) FROM meters WHERE ${condition}`, pushed: GROUPS });

export const CAPABILITIES = {
  /** Compares integers of 2^53 and more exactly. */
  bigIntegerComparison: countWhere('energy > 9007199254740992'),
  /** Compares floats exactly. */
  floatComparison: countWhere('phase < 0.25'),
  /** Compares a tag with a bound that UTF-8 and UTF-16 order differently, which is one from U+E000 up. */
  highCodePointTagRange: countWhere("device < 'ｚ'"),
  /** Matches a field against a LIKE pattern that is more than a prefix. */
  fieldPattern: countWhere("note LIKE '%o%'"),
  /** Computes min and max of a text field. */
  textMinMax: { sql: 'SELECT min(note), max(note) FROM meters', pushed: GROUPS },
  /** Counts the distinct values of `site` and `device`, which is pushed only if the source stores them as tags. */
  distinctTags: { sql: 'SELECT count(DISTINCT site) FROM meters', pushed: GROUPS },
  groupByField: { sql: 'SELECT voltage, count(*) FROM meters GROUP BY 1', pushed: GROUPS },
  /** Groups by the time itself, as opposed to time buckets. */
  groupByTime: { sql: 'SELECT time, count(*) FROM meters GROUP BY 1', pushed: GROUPS },
} satisfies Record<string, { sql: string; pushed: Pushed }>;

export type Capability = keyof typeof CAPABILITIES;
