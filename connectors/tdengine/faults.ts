/**
 * TDengine's known bugs. To spare a release a workaround, set the fault's `fixedIn` and run the connector suite on that
 * release. A workaround that costs nothing is applied to every release, and its entry says so.
 */
import { type ActiveFaults, type Fault, faultsOfRelease } from '../remote/faults.ts';

const V3_3_6 = '3.3.6.6';

export const FAULTS = {
  floatTolerance: {
    symptom: 'Floats that differ by about 1e-7 or less compare as equal, or in the wrong order.',
    reproduction: {
      setup: ['CREATE TABLE t (ts TIMESTAMP, k INT, f FLOAT)', 'INSERT INTO t VALUES (1, 1, 0) (2, 2, 1e-7)'],
      query: 'SELECT k FROM t WHERE f > 0',
      correct: '2',
    },
    seenIn: [V3_3_6],
    workaround: 'Widen each bound by a millionth, and have the gateway recheck the rows.',
  },
  nanBlockStatistics: {
    symptom:
      'A block on disk is skipped by its minimum, which ignores NaN, although TDengine orders NaN below every number.',
    reproduction:
      'Bind 1, NaN and 2 to a DOUBLE column d with stmt2, flush the database, and select `WHERE d <= -1e308`.',
    seenIn: [V3_3_6],
    workaround: 'Look for NaN with `CAST(d AS DOUBLE)`, for which TDengine has no statistics.',
  },
  timeUnderOr: {
    symptom: 'The planner derives a wrong scan range from conditions on the time column under OR or <>.',
    reproduction: {
      setup: ['CREATE TABLE t (ts TIMESTAMP, k INT)', 'INSERT INTO t VALUES (1, 1) (2, 2) (3, 3) (4, 4)'],
      query: 'SELECT k FROM t WHERE ts < 2 OR ts > 3',
      correct: '1;4',
    },
    seenIn: [V3_3_6],
    workaround: 'Name the time column in one inclusive range only, and as `CAST(ts AS BIGINT)` everywhere else.',
  },
  strictBounds: {
    symptom: "Two strict bounds on an integer column let the type's minimum or maximum through.",
    reproduction: {
      setup: ['CREATE TABLE t (ts TIMESTAMP, i INT)', 'INSERT INTO t VALUES (1, -2147483648) (2, -1)'],
      query: 'SELECT i FROM t WHERE i > -2147483648 AND i < 0',
      correct: '-1',
    },
    seenIn: [V3_3_6],
    workaround: 'Send inclusive bounds, to every release.',
  },
  emptyGroups: {
    symptom: 'Grouping by tags adds a group for each child table that has no matching row.',
    reproduction: {
      setup: [
        'CREATE STABLE s (ts TIMESTAMP, v INT) TAGS (g INT)',
        'INSERT INTO a USING s TAGS (1) VALUES (1, 1) b USING s TAGS (2) VALUES (1, 9)',
      ],
      query: 'SELECT g, count(*) FROM s WHERE v > 5 GROUP BY g',
      correct: '2,1',
    },
    seenIn: [V3_3_6],
    workaround: 'Drop the groups whose count is 0. Every release needs that count, for an aggregate over no rows.',
  },
  nonFiniteAggregates: {
    symptom: 'A sum that meets NaN or an infinity is NULL, and min and max mostly skip NaN.',
    reproduction: 'Bind 1, NaN and 2 to a DOUBLE column d with stmt2, and select `sum(d), max(d)`. Both should be NaN.',
    seenIn: [V3_3_6],
    workaround: 'Also fetch a total and a count, and recheck the groups that have values but no finite total.',
  },
  nullSumAcrossVgroups: {
    symptom: 'When the partial sums of several vgroups are merged, a sum that became NULL in one of them is left out.',
    reproduction:
      'In a database with two vgroups, bind NaN to a child table in one and 1 to a child table in the other. The sum over the super table is 1.',
    seenIn: [V3_3_6],
    workaround: 'Detect NaN with avg, which stays NULL, instead of sum.',
  },
  backwardScanCompositeKey: {
    symptom: 'In a table with a composite key, a backward scan loses the rows at the last instant of each file set.',
    reproduction:
      'Write several rows with the same time and different keys, flush the database, and compare `ORDER BY ts DESC` with `ORDER BY ts`.',
    seenIn: [V3_3_6],
    workaround: 'Sort by, and take the max of, `CAST(ts AS BIGINT)`, and avoid last and last_row.',
  },
  tagsOnlyScan: {
    symptom: 'Some releases answer a query of tags alone with one row per child table, instead of one per stored row.',
    reproduction:
      'Write two rows to one child table of the super table s, and count the rows of `SELECT tbname FROM s`.',
    seenIn: [],
    workaround: 'Also select the time column.',
  },
  textListsConfused: {
    symptom:
      "A filter recognises an IN list of texts by its length alone. It takes one list for another of that length, and crashes taosd if a BIGINT's bound equals the length.",
    reproduction: {
      setup: [
        'CREATE TABLE t (ts TIMESTAMP, i INT, x VARCHAR(8), y VARCHAR(8))',
        "INSERT INTO t VALUES (1, 1, 'p', 'p') (2, 2, 'q', 'q') (3, 3, 'r', 'r')",
      ],
      query: "SELECT i FROM t WHERE i >= 1 AND i <= 9 AND x IN ('p', 'q') AND y IN ('p', 'r')",
      correct: '1',
    },
    seenIn: [V3_3_6],
    workaround:
      'Test a cast of the column, unless the condition is on tags alone. TDengine evaluates those another way.',
  },
  tagsOfIdleTables: {
    symptom: "An aggregate of a tag includes the tag's value once for a child table that has no matching row.",
    reproduction:
      'Give child tables in two vgroups the same tag k, and rows to those of one vgroup only. Select `sum(g)` of another tag, with PARTITION BY k.',
    seenIn: [V3_3_6],
    workaround: 'Also group by tbname, and drop the groups whose count is 0.',
  },
  staleLastRowCache: {
    symptom: 'In a database with a CACHEMODEL, last and last_row can return a row that has been deleted.',
    reproduction:
      "With CACHEMODEL 'both', flush the database, delete a table's newest row, insert an older row, and select `last_row(ts)`.",
    seenIn: [V3_3_6],
    workaround: 'Give such a query a time bound, so that TDengine reads the table and not the cache.',
  },
  virtualTableRows: {
    symptom:
      'A virtual table has rows only at the times of the selected columns. A condition can make its time NULL, or give one child table the rows of another.',
    reproduction:
      'Create a virtual table whose columns a and b come from tables with different times, and compare `SELECT ts, a` with `SELECT *`.',
    seenIn: [V3_3_6],
    workaround: 'Select every column, send only a time range, and leave all other work to the gateway.',
  },
  nullOverStoredValue: {
    symptom:
      'When a flush merges a NULL over a value on disk, and the column is NULL in all earlier rows of the block, the value becomes 0 or an empty text.',
    reproduction:
      'Insert (1, 1) (2, 2) and flush the database. Insert (1, NULL) (2, NULL) and flush it again. The second row now holds 0.',
    seenIn: [V3_3_6],
    workaround:
      'Warn an UPDATE that writes NULL. Deleting the row before writing it again would lose the row if the commit failed.',
  },
  stmt2Decimal: {
    symptom: 'Parameter binding (stmt2) stores a wrong number in a DECIMAL column, without an error.',
    reproduction: "Bind the text '1.25' to a DECIMAL(10,2) column with stmt2, and read the row.",
    seenIn: [V3_3_6],
    workaround: 'Write to a table that has a DECIMAL column by SQL statements.',
  },
  stmt2ChildTables: {
    symptom:
      "When stmt2 creates a child table, it cuts the name at a space, and stores a NULL JSON tag as the text 'null'.",
    reproduction: "Bind a row for the new child table 'a b' with stmt2, and run SHOW TABLES.",
    seenIn: [V3_3_6],
    workaround: 'Create such child tables by SQL first.',
  },
  stmt2StaleMessage: {
    symptom: 'A failed stmt2_exec carries the right error code with the message of an earlier call.',
    reproduction: "Bind a time older than the database's KEEP with stmt2, and read the reply to stmt2_exec.",
    seenIn: [V3_3_6],
    workaround: 'Take the message from the code, for every release.',
  },
  backslashInName: {
    symptom:
      'A backslash before a backtick is taken for an escape, so the rest of the statement is changed to lower case.',
    reproduction: "Run a query with the alias `a\\` followed by the text 'ABC', which comes back as 'abc'.",
    seenIn: [V3_3_6],
    workaround: 'Refuse such names, for every release.',
  },
  lostConsumer: {
    symptom: 'TDengine sometimes loses a topic consumer while the consumer is joining its group.',
    reproduction: 'Subscribe and poll repeatedly with new consumers, until a poll fails with code 0x03E6 or 0x4009.',
    seenIn: [V3_3_6],
    workaround: 'Subscribe again, up to six times. Every release needs that for consumers that expired while idle.',
  },
} satisfies Record<string, Fault>;

export type Faults = ActiveFaults<keyof typeof FAULTS>;

export function faultsOf(release: string | undefined): Faults {
  return faultsOfRelease(FAULTS, release);
}
