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
import type { Span } from '../table/spans.ts';
import { timesOf } from './blocks.ts';
import type { Summary } from './facts.ts';
import { asOneStretch, cutByTime, cutByValues } from './kernels.ts';
import type { Rows } from './predicate.ts';
import type { Selection } from './selection.ts';
import { Stretches } from './stretches.ts';
import { type QueryColumn, TIME } from './task.ts';

interface Key {
  readonly column: number;
  /** For time. */
  readonly width: bigint | undefined;
}

/** Cuts blocks into stretches of rows that share a group. Rows are in time order, so a bucket's follow one another. */
export class Grouping {
  readonly #columns: readonly QueryColumn[];
  readonly #keys: readonly Key[];
  /** Buckets of this width fit into those of every key. Undefined where time is no key. */
  readonly #width: bigint | undefined;
  readonly #table: GroupTable;
  /** The fields among the keys. */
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

  /** The step that finds the group of a summary's rows, if they are all in one. */
  groupOf(summary: Summary): (() => number) | undefined {
    if (!this.inOneBucket(summary)) return undefined;
    const vectors: Vector[] = [];
    for (const { column, width } of this.#keys) {
      const value = width === undefined ? onlyValue(summary, column) : floorDivide(summary.start, width) * width;
      if (value === undefined) return undefined;
      vectors.push({ kind: 'constant', value });
    }
    return () => this.#table.assign(vectors, 1)[0];
  }

  async stretches(block: Rows, selection: Selection): Promise<Stretches> {
    const times = this.#width === undefined ? undefined : await timesOf(block);
    const buckets = times && cutByTime(times, selection, this.#width as bigint);
    const values: Vector[] = [];
    for (const column of this.fields) values.push(await block.column(column));
    const whole = buckets ?? asOneStretch(selection);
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
    return new Stretches(partition, groups, this.size);
  }
}

function commonDivisor(a: bigint, b: bigint): bigint {
  return b === 0n ? a : commonDivisor(b, a % b);
}

function onlyValue(summary: Summary, column: number): Value | null | undefined {
  const facts = summary.facts(column);
  if (facts === undefined) return undefined;
  if (!facts.values) return null;
  return !facts.nulls && facts.min === facts.max ? facts.min : undefined;
}
