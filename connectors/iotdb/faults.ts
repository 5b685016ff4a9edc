/**
 * IoTDB's known bugs. To spare a release a workaround, set the fault's `fixedIn` and run the connector suite on that
 * release. Reproductions that name `root` are in the tree dialect, and the others in the table dialect.
 */
import { type ActiveFaults, type Fault, faultsOfRelease } from '../remote/faults.ts';

const V1_3 = '1.3.7-SNAPSHOT';
const BETA = '2.0.1-beta';
const V2_0_10 = '2.0.10';

export const FAULTS = {
  floatStatistics: {
    symptom: "A float comparison is decided from a chunk's min and max, which ignore NaN, so NaN passes any bound.",
    reproduction: {
      setup: [
        'CREATE TABLE t (v DOUBLE FIELD)',
        "INSERT INTO t (time, v) VALUES (1, 1.0), (2, 'NaN'), (3, 2.0)",
        'FLUSH',
      ],
      query: 'SELECT count(v) FROM t WHERE v < 5',
      correct: '2',
    },
    seenIn: [BETA, V2_0_10],
    workaround: 'Compare `v + 0`, for which IoTDB has no statistics.',
  },
  bigIntegerComparison: {
    symptom: 'Outside the table scan, integers are compared as doubles, so neighbours from 2^53 up are equal.',
    reproduction: {
      setup: [
        'CREATE TABLE t (k STRING TAG, v INT64 FIELD)',
        "INSERT INTO t (time, k, v) VALUES (1, 'a', 9007199254740993)",
      ],
      query: "SELECT count(*) FROM t WHERE v > 9007199254740992 OR k = 'b'",
      correct: '1',
    },
    seenIn: [BETA, V2_0_10],
    workaround: 'Send an inclusive bound, and have the gateway recheck the rows.',
  },
  tagLookupMemory: {
    symptom: 'IoTDB looks up every combination of the listed tag values, and two long lists exhaust its memory.',
    reproduction:
      'On a table with the tags a and b, run `WHERE a IN (...) AND b IN (...)` with thousands of values in each.',
    seenIn: [BETA],
    workaround: 'Beyond 10,000 combinations, compare `CAST(tag AS TEXT)`, which IoTDB tests on each device instead.',
  },
  tagRangeUtf16: {
    symptom: 'A range condition orders tags and attributes as UTF-16, whereas other text is ordered as UTF-8.',
    reproduction: {
      setup: ['CREATE TABLE t (k STRING TAG, v INT32 FIELD)', "INSERT INTO t (time, k, v) VALUES (1, '😀', 1)"],
      query: "SELECT count(*) FROM t WHERE k > 'ｚ'",
      correct: '1',
    },
    seenIn: [BETA, V2_0_10],
    workaround: 'Leave a range to the gateway if its bound has a character from U+E000 up.',
  },
  tagWildcard: {
    symptom: 'The lookup of devices treats `*` in a tag value as a wildcard.',
    reproduction: {
      setup: [
        'CREATE TABLE t (k STRING TAG, v INT32 FIELD)',
        "INSERT INTO t (time, k, v) VALUES (1, 'a*', 1), (1, 'ab', 2)",
      ],
      query: "SELECT v FROM t WHERE k IN ('a*', '*')",
      correct: '1',
    },
    seenIn: [BETA, V2_0_10],
    workaround: 'Compare such a value with LIKE instead.',
  },
  tagSortOrder: {
    symptom:
      'ORDER BY a tag sorts the list of devices instead of the rows: as UTF-16, and ignoring NULLS FIRST or LAST.',
    reproduction:
      "On devices whose tags include NULL, '😀' and 'ｚ', compare `ORDER BY tag LIMIT n` with `ORDER BY CAST(tag AS TEXT) LIMIT n`. A table of two devices with one tag does not show the fault.",
    seenIn: [BETA],
    workaround: 'Sort by `CAST(tag AS TEXT)`.',
  },
  computedSortKey: {
    symptom: 'Under a condition on fields, a float column that a computed sort key uses comes back with wrong values.',
    reproduction:
      'With a float field v, run `SELECT v FROM t WHERE v + 0 < 9 ORDER BY 0 + v, time LIMIT 5`, and compare the values of v with the stored ones.',
    seenIn: [BETA],
    workaround: 'Leave the sort and the limit of such a query to the gateway.',
  },
  limitOverflow: {
    symptom: 'OFFSET and LIMIT are added in 32 bits, and a query fails or returns no rows when the sum overflows.',
    reproduction: {
      setup: ['CREATE TABLE t (v INT32 FIELD)', 'INSERT INTO t (time, v) VALUES (1, 1), (2, 2)'],
      query: 'SELECT v FROM t ORDER BY v LIMIT 2147483647 OFFSET 1',
      correct: '2',
    },
    seenIn: [BETA, V2_0_10],
    workaround: 'Leave such a limit to the gateway.',
  },
  limitZero: {
    symptom: 'LIMIT 0 returns every row.',
    reproduction: {
      setup: ['CREATE TABLE t (v INT32 FIELD)', 'INSERT INTO t (time, v) VALUES (1, 1)'],
      query: 'SELECT v FROM t LIMIT 0',
      correct: '',
    },
    seenIn: [BETA, V2_0_10],
    workaround: 'None is needed, because the gateway answers LIMIT 0 without asking any source.',
  },
  distinctAggregates: {
    symptom: 'Aggregates ignore DISTINCT.',
    reproduction: {
      setup: ['CREATE TABLE t (v INT32 FIELD)', 'INSERT INTO t (time, v) VALUES (1, 1), (2, 1)'],
      query: 'SELECT count(DISTINCT v) FROM t',
      correct: '1',
    },
    seenIn: [BETA],
    fixedIn: V2_0_10,
    workaround: 'None is needed, because the optimizer turns DISTINCT into GROUP BY for every source.',
  },
  crossDeviceAggregates: {
    symptom:
      'The operator that aggregates across devices returns NULL for the max of negative floats, and fails on first_by and last_by of text.',
    reproduction: {
      setup: [
        'CREATE TABLE t (k STRING TAG, v DOUBLE FIELD, f INT32 FIELD)',
        "INSERT INTO t (time, k, v, f) VALUES (1, 'a', -1.0, 1), (1, 'b', -2.0, 1)",
      ],
      query: 'SELECT max(v) FROM t GROUP BY f',
      correct: '-1',
    },
    seenIn: [BETA, V2_0_10],
    workaround:
      'Group by every tag and merge the groups in the gateway. Where that operator still runs, send `-min(-v)`, min_by and max_by.',
  },
  crossDeviceBuckets: {
    symptom: 'The operator that aggregates across devices folds the time buckets of a group into 1,000.',
    reproduction:
      'On a table with two tags, group by one tag and a date_bin that gives over 1,000 buckets, and count the groups.',
    seenIn: [BETA],
    fixedIn: V2_0_10,
    workaround: 'Group by every tag and merge the groups in the gateway.',
  },
  streamingAggregation: {
    symptom: 'Grouping by a plain tag selects a streaming operator, which fails or invents a group on an empty block.',
    reproduction:
      'Run `SELECT k, count(*) FROM t WHERE v + 0 > 5 GROUP BY k`, where no row of some block passes the condition.',
    seenIn: [BETA],
    workaround: 'Group by `CAST(tag AS TEXT)` when the aggregation cannot run inside the scan.',
  },
  nullPageBuckets: {
    symptom:
      'Where files overlap and a page is NULL in every field that the query names, rows are lost or land in the wrong time bucket.',
    reproduction:
      'Flush rows of the fields a and b, then flush rows with only b at times between them. Count a and the rows, grouped by all tags and date_bin.',
    seenIn: [BETA],
    fixedIn: V2_0_10,
    workaround: 'Add a count of every other field to the query.',
  },
  staleValueInOverlap: {
    symptom: 'Where three or more files hold one device and time, a NULL is sometimes filled from a stale file.',
    reproduction:
      'Write the same device and time three times with different fields set, flush after each write, and read the row.',
    seenIn: [BETA],
    workaround: 'There is none, because a client cannot detect the stale value.',
  },
  timestampFieldStatistics: {
    symptom: "An aggregate of a TIMESTAMP field that is answered from statistics returns the row's time instead.",
    reproduction: {
      setup: [
        'CREATE TABLE t (k STRING TAG, v TIMESTAMP FIELD)',
        "INSERT INTO t (time, k, v) VALUES (1, 'a', 50), (2, 'a', 70)",
        'FLUSH',
      ],
      query: 'SELECT min(v), max(v) FROM t',
      correct: '50,70',
    },
    seenIn: [BETA],
    fixedIn: V2_0_10,
    workaround: 'Leave aggregates of TIMESTAMP fields to the gateway.',
  },
  emptyGroups: {
    symptom: "A group of NULLs is added for a device whose later rows all fail the query's condition.",
    reproduction:
      'Group by all tags and date_bin, with a condition on a field that only the first rows of a device pass.',
    seenIn: [BETA],
    workaround: 'Count the rows of each group, and drop the groups that have none.',
  },
  nanMinMax: {
    symptom: 'min and max skip NaN, unless NaN comes first, when both return it.',
    reproduction: {
      setup: ['CREATE TABLE t (v DOUBLE FIELD)', "INSERT INTO t (time, v) VALUES (1, 1.0), (2, 'NaN'), (3, 2.0)"],
      query: 'SELECT min(v), max(v) FROM t',
      correct: '1,NaN',
    },
    seenIn: [BETA, V2_0_10],
    workaround: 'Also fetch the sum, and recheck the groups whose sum is NaN.',
  },
  emptyFirstLastText: {
    symptom: 'In some plans, the first or last value of a text column comes back as an empty string.',
    reproduction:
      'Write a text field v for two devices, and run `SELECT first(v), last(v) FROM t GROUP BY date_bin(1h, time)`. Only some runs show the fault.',
    seenIn: [BETA],
    workaround: 'Recheck the groups whose first or last value is empty.',
  },
  aggregationFailure: {
    symptom:
      'Aggregation operators fail with an internal error on some valid queries, such as a sum of over 1,024 groups.',
    reproduction: 'Run `SELECT f, sum(v) FROM t GROUP BY f` where the field f has more than 1,024 distinct values.',
    seenIn: [BETA],
    workaround: 'After such an error, read the rows and aggregate them in the gateway.',
  },
  tabletTableName: {
    symptom: 'The table name in a tablet is parsed as a tree path, so the rows are refused or stored in another table.',
    reproduction: 'Send insertTablet for the table "my-table". The rows appear in a new table "root.ble".',
    seenIn: [BETA],
    workaround: 'Write to a table with such a name by INSERT statements.',
  },
  insertWithoutField: {
    symptom: 'An insert without a field is refused. On 2.0.1-beta, a tablet that has only the time is dropped instead.',
    reproduction: 'Send insertTablet with times and no measurements for a table without tags, and count the rows.',
    seenIn: [BETA, V2_0_10],
    workaround: 'Add a field whose values are all NULL.',
  },
  timeListPartitions: {
    symptom:
      'A list of times, given with IN or as equalities under OR, is taken to be sorted when it is not, so time partitions are skipped.',
    reproduction: {
      setup: ['CREATE TABLE t (v INT32 FIELD)', 'INSERT INTO t (time, v) VALUES (1704412800000, 1)'],
      query: 'SELECT v FROM t WHERE time IN (1704412800000, 1709596800000)',
      correct: '1',
    },
    seenIn: [BETA, V2_0_10],
    workaround: 'Send an OR of disjoint ranges, each with BETWEEN.',
  },
  deletedPointsPassFilters: {
    symptom:
      'After points of one series of an aligned device are deleted, the scan still tests a condition on their old values. Views of such devices have the fault too.',
    reproduction: {
      setup: [
        'INSERT INTO root.db.d (time, v, w) ALIGNED VALUES (1, 1, 1), (2, 2, 2)',
        'FLUSH',
        'DELETE FROM root.db.d.v WHERE time <= 1',
      ],
      query: 'SELECT w FROM root.db.d WHERE v > 0',
      correct: '2,2',
    },
    seenIn: [V1_3, BETA, V2_0_10],
    workaround: 'Send `(condition) = true`, which the scan cannot evaluate.',
  },
  deletionShiftsValues: {
    symptom:
      "If a DELETE removes rows of a table that are still in memory, the next flush stores the device's later values with the wrong times, for good. On 2.0.1-beta, some deleted rows come back as rows of NULLs instead.",
    reproduction: {
      setup: [
        'CREATE TABLE t (v INT32 FIELD)',
        'INSERT INTO t (time, v) VALUES (1, 1), (2, 2), (3, 3)',
        'DELETE FROM t WHERE time = 2',
        'FLUSH',
      ],
      query: 'SELECT v FROM t ORDER BY time',
      correct: '1;3',
    },
    seenIn: [V2_0_10],
    workaround: 'Flush the database before each deletion, and refuse to delete if that is not permitted.',
  },
  treeDeletionInMemory: {
    symptom:
      'After a DELETE of points that are still in memory, the flushed file can lack a device that its summary lists, and queries of that device fail.',
    reproduction: 'Run the random changes to the wide tree with seed 11, without the workaround.',
    seenIn: [BETA],
    workaround: 'Flush the database before deleting, if the user may.',
  },
  viewDropsRows: {
    symptom: 'A view of non-aligned tree devices has only the rows in which a field that the query names has a value.',
    reproduction:
      'Write x at time 1 and y at time 2 to a non-aligned device, create a view with both fields, and select time and x.',
    seenIn: [V2_0_10],
    workaround: 'Name every field in each query of a view.',
  },
  treeLikeAsRegex: {
    symptom: 'LIKE has no ESCAPE clause, and runs as a regular expression in which `%` and `_` match no line break.',
    reproduction: {
      setup: ["INSERT INTO root.db.d (time, s) VALUES (1, 'a\nb')"],
      query: "SELECT count(s) FROM root.db.d WHERE s LIKE 'a%b'",
      correct: '1',
    },
    seenIn: [V1_3],
    // 2.0.0 stands for all 2.x releases: the earliest of them is 2.0.1-beta, which does not have this bug.
    fixedIn: '2.0.0',
    workaround: 'Send the exact regular expression, with REGEXP.',
  },
  treeTimeOrSeries: {
    symptom:
      'The tree model treats `time < 5 OR v = 1` as a condition on the series v, and loses the rows that lack v.',
    reproduction: {
      setup: ['INSERT INTO root.db.d (time, w) VALUES (1, 7)', 'INSERT INTO root.db.d (time, v, w) VALUES (9, 2, 8)'],
      query: 'SELECT w FROM root.db.d WHERE time < 5 OR v = 1 ALIGN BY DEVICE',
      correct: '1,root.db.d,7',
    },
    seenIn: [V1_3, BETA, V2_0_10],
    workaround: 'Add an operand that is never true and that the scan cannot evaluate.',
  },
  treeNotLike: {
    symptom: 'Outside the scan, the tree model ignores the NOT of NOT LIKE.',
    reproduction: {
      setup: ["INSERT INTO root.db.d (time, s, v) VALUES (1, 'a', 1), (2, 'b', 2)"],
      query: "SELECT v FROM root.db.d WHERE s NOT LIKE 'a%' OR v + 0 > 5",
      correct: '2,2',
    },
    seenIn: [V1_3, BETA, V2_0_10],
    workaround: 'Send `(s LIKE pattern) = false`.',
  },
  treeTextConstants: {
    symptom:
      "Outside the scan, the tree model reads the text 'null' as NULL, and strips quotes from within a constant.",
    reproduction: {
      setup: [`INSERT INTO root.db.d (time, s, v) VALUES (1, 'a', 1)`],
      query: 'SELECT v FROM root.db.d WHERE s = \'"a"\' OR v + 0 > 5',
      correct: '',
    },
    seenIn: [V1_3, BETA, V2_0_10],
    workaround: 'Send such a constant in an IN list, and leave ranges with such a bound to the gateway.',
  },
  treeLimitBeforeSort: {
    symptom: "Under a WHERE, the tree model applies LIMIT to each device's rows in time order, and only then sorts.",
    reproduction: {
      setup: [
        'INSERT INTO root.db.a (time, v) VALUES (1, 1), (2, 9)',
        'INSERT INTO root.db.b (time, v) VALUES (1, 2), (2, 3)',
      ],
      query: 'SELECT v FROM root.db.a, root.db.b WHERE v > 0 ORDER BY v DESC LIMIT 1 ALIGN BY DEVICE',
      correct: '2,root.db.a,9',
    },
    seenIn: [V1_3, BETA, V2_0_10],
    workaround: 'Query each device separately, and merge the rows in the gateway.',
  },
  treeFilteredAggregates: {
    symptom:
      "With a condition on series, an aggregate over several devices can leave out some devices' earliest rows. The same query on one device is correct.",
    reproduction:
      "Load the connector suite's data, and compare `SELECT min_time(voltage), count(voltage) ... WHERE voltage >= 219 AND ok = true ALIGN BY DEVICE` on north.d2 alone and together with south.d3 and south.plain3. Only some loads of the data show the fault.",
    seenIn: [BETA],
    workaround: 'Query each device separately. Beyond 256 devices, aggregate their rows in the gateway.',
  },
  treeReservedNames: {
    symptom:
      'The tree model confuses measurements named Device, Timeseries or EndTime with its own columns, even in backquotes.',
    reproduction: {
      setup: ['INSERT INTO root.db.d (time, `Device`) VALUES (1, 5), (2, 4)'],
      query: 'SELECT `Device` AS c0 FROM root.db.d ORDER BY `Device` LIMIT 1 ALIGN BY DEVICE',
      correct: '2,root.db.d,4',
    },
    seenIn: [V1_3, BETA, V2_0_10],
    workaround: 'Select such a measurement through a cast, and leave sorting by it to the gateway.',
  },
} satisfies Record<string, Fault>;

export type Faults = ActiveFaults<keyof typeof FAULTS>;

export function faultsOf(release: string | undefined): Faults {
  return faultsOfRelease(FAULTS, release);
}
