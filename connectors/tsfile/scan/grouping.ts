import {
  bucketTimes,
  bucketWidth,
  type ColumnGroupKey,
  floorDivide,
  GroupTable,
  keyColumn,
  positionIn,
  takeRows,
  type Value,
  type Vector,
  vectorOf,
} from '../../../columnar/index.ts';
import type { QueryColumn } from '../table/columns.ts';
import type { Span } from '../table/spans.ts';
import { timesOf } from './blocks.ts';
import type { RangeSummary } from './column-statistics.ts';
import { GroupRuns } from './group-runs.ts';
import { asOneRun, cutByTime, cutByValues } from './kernels.ts';
import type { Rows } from './predicate.ts';
import type { Selection } from './selection.ts';
import { TIME } from './task.ts';

interface Key {
  readonly column: number;
  /** The bucket width, if the key is the time column. */
  readonly width: bigint | undefined;
}

/**
 * Assigns rows to GROUP BY groups by cutting each block into group runs. Rows arrive in time order, so the rows of one
 * time bucket are adjacent.
 */
export class Grouping {
  readonly #columns: readonly QueryColumn[];
  readonly #keys: readonly Key[];
  /** The greatest common divisor of the bucket widths of all time keys, or undefined if no key is a time. */
  readonly #width: bigint | undefined;
  readonly #table: GroupTable;
  /** The indexes of the field columns that are group keys. */
  readonly fields: readonly number[];

  constructor(columns: readonly QueryColumn[], groups: readonly ColumnGroupKey[]) {
    this.#columns = columns;
    this.#keys = groups.map((key) => {
      const column = positionIn(columns, keyColumn(key));
      return { column, width: column === TIME ? (bucketWidth(key) ?? 1n) : undefined };
    });
    const widths = this.#keys.flatMap(({ width }) => width ?? []);
    this.#width = widths.length === 0 ? undefined : widths.reduce(commonDivisor);
    this.fields = this.#keys.map(({ column }) => column).filter((column) => columns[column].category === 'field');
    this.#table = new GroupTable(this.#keys.map(({ column }) => columns[column].type));
  }

  get size(): number {
    return this.#table.size;
  }

  keyVectors(): Vector[] {
    return this.#keys.map(({ column }, i) => vectorOf(this.#columns[column].type, this.#table.keys[i]));
  }

  inOneBucket({ start, end }: Span): boolean {
    return this.#width === undefined || floorDivide(start, this.#width) === floorDivide(end, this.#width);
  }

  /**
   * If the statistics prove that all the summarised rows are in one group, returns a function that gives that group's
   * number. The group is created only when the function is called.
   */
  groupOf(summary: RangeSummary): (() => number) | undefined {
    if (!this.inOneBucket(summary)) return undefined;
    const vectors: Vector[] = [];
    for (const { column, width } of this.#keys) {
      const value = width === undefined ? onlyValue(summary, column) : floorDivide(summary.start, width) * width;
      if (value === undefined) return undefined;
      vectors.push({ kind: 'constant', value });
    }
    return () => this.#table.assign(vectors, 1)[0];
  }

  async runs(block: Rows, selection: Selection): Promise<GroupRuns> {
    const times = this.#width === undefined ? undefined : await timesOf(block);
    const buckets = times && cutByTime(times, selection, this.#width as bigint);
    const values: Vector[] = [];
    for (const column of this.fields) values.push(await block.column(column));
    const whole = buckets ?? asOneRun(selection);
    const partition = values.length === 0 ? whole : cutByValues(whole, values);
    const { rows, bounds } = partition;
    const firstRows = bounds.subarray(0, -1).map((from) => rows[from]);
    const vectors: Vector[] = [];
    for (const { column, width } of this.#keys) {
      if (partition === buckets && width === this.#width) {
        vectors.push({ kind: 'fixed', values: buckets.starts, valid: null });
        continue;
      }
      const [firsts] = takeRows({ length: block.length, vectors: [await block.column(column)] }, firstRows).vectors;
      vectors.push(width === undefined ? firsts : bucketTimes(firsts, firstRows.length, width));
    }
    const groups = this.#table.assign(vectors, firstRows.length);
    return new GroupRuns(partition, groups, this.size);
  }
}

function commonDivisor(a: bigint, b: bigint): bigint {
  return b === 0n ? a : commonDivisor(b, a % b);
}

function onlyValue(summary: RangeSummary, column: number): Value | null | undefined {
  const stats = summary.stats(column);
  if (stats === undefined) return undefined;
  if (!stats.values) return null;
  return !stats.nulls && stats.min === stats.max ? stats.min : undefined;
}
