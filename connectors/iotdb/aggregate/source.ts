import {
  aggregatedColumn,
  type Batch,
  type Column,
  type ColumnAggregate,
  type ColumnFilter,
  type ColumnGroupKey,
  type DataType,
} from '../../../columnar/index.ts';
import type { ColumnTable, ScanContext } from '../../contract/index.ts';

/** An aggregate as IoTDB computes it: without a filter, and with every sum a double. */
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

/** What one of IoTDB's two models can aggregate. */
export interface AggregateSource extends Pick<ColumnTable, 'schema' | 'classify' | 'scan'> {
  /** Aggregates with different labels cannot share a query. Undefined for one that the model cannot compute. */
  label(measure: Measure): string | undefined;
  /** The keys to group by: those given, and maybe more after them. Undefined if it cannot group by them. */
  keys(query: MeasureQuery): readonly ColumnGroupKey[] | undefined;
  /**
   * Batches with a vector for each key and then each measure, and one row for each group that has rows. Undefined if
   * it turns out that reading the rows would cost less.
   */
  measure(query: MeasureQuery, context: ScanContext): Promise<AsyncIterable<Batch> | undefined>;
}

export function columnNamed<C extends Column>(columns: readonly C[], name: string): C {
  const column = columns.find((candidate) => candidate.name === name);
  if (column === undefined) throw new Error(`the table has no column "${name}"`);
  return column;
}

export function measureType({ fn, column }: Measure, columns: readonly Column[]): DataType {
  if (fn === 'count' || column === undefined) return 'int64';
  return fn === 'sum' ? 'float64' : columnNamed(columns, column).type;
}
