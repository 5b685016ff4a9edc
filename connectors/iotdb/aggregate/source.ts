import {
  aggregatedColumn,
  type Batch,
  type Column,
  type ColumnAggregate,
  type ColumnFilter,
  type ColumnGroupKey,
  type DataType,
  type Spelling,
  STATES,
} from '../../../columnar/index.ts';
import type { ScanContext } from '../../contract/index.ts';
import { columnNamed, type RowSource } from '../../remote/recheck.ts';
import { spellingOf } from '../../remote/spelled-states.ts';
import type { Faults } from '../faults.ts';

/** A measure is an aggregate as IoTDB computes it: it has no FILTER clause, and a sum is always a double. */
export interface Measure {
  readonly fn: ColumnAggregate['fn'];
  readonly column?: string;
}

export function measureOf(aggregate: ColumnAggregate): Measure {
  return { fn: aggregate.fn, column: aggregatedColumn(aggregate) };
}

export interface MeasureQuery {
  readonly filters: readonly ColumnFilter[];
  readonly keys: readonly ColumnGroupKey[];
  readonly measures: readonly Measure[];
}

/** The interface through which the aggregate planner uses either of IoTDB's data models, table or tree. */
export interface AggregateSource extends RowSource {
  readonly faults: Faults;
  /**
   * Names the class of query that can compute an aggregate; aggregates of different classes need separate queries.
   * Returns undefined if this data model cannot compute the aggregate.
   */
  queryClass(measure: Measure): string | undefined;
  /**
   * Returns the keys that IoTDB should group by: the requested keys, possibly followed by more. Returns undefined if
   * this data model cannot group by the requested keys.
   */
  keys(query: MeasureQuery): readonly ColumnGroupKey[] | undefined;
  /**
   * Runs an aggregate query. Each batch has a vector for each key and then for each aggregate, and a row for each
   * non-empty group. Returns undefined if reading the raw rows turns out to be cheaper.
   */
  measure(query: MeasureQuery, context: ScanContext): Promise<AsyncIterable<Batch> | undefined>;
}

export function measureType({ fn, column }: Measure, columns: readonly Column[]): DataType {
  if (fn === 'count' || column === undefined) return 'int64';
  return STATES[fn].keepsValues ? columnNamed(columns, column).type : 'float64';
}

/**
 * Returns IoTDB's SQL (the spelling) for an aggregate state other than count, sum, min, max, first and last, such as a
 * variance. Returns undefined if IoTDB cannot compute the state for this column.
 */
export function measureSpelling({ fn, column }: Measure, columns: readonly Column[]): Spelling | undefined {
  return column === undefined ? undefined : spellingOf(fn, 'iotdb', columnNamed(columns, column));
}
