import { type Aggregation, Aggregator, type Batch, inputColumns, positionIn } from '../../../columnar/index.ts';
import type { QueryColumn } from '../table/columns.ts';
import { pickRows, type Rows } from './predicate.ts';
import type { Selection } from './selection.ts';
import { MAX_GROUPS, type Sink } from './sink.ts';

/**
 * Computes partial aggregates for which the scan has no kernel, by passing the decoded rows to the `Aggregator` of
 * `columnar`. So a new aggregate or operator runs in the worker threads without any change to the scan.
 */
export class GenericAggregateSink implements Sink {
  readonly threshold = true;
  readonly #columns: readonly number[];
  readonly #newAggregator: () => Aggregator;
  #aggregator: Aggregator;

  constructor(columns: readonly QueryColumn[], aggregation: Aggregation) {
    this.#columns = inputColumns(aggregation).map((name) => positionIn(columns, name));
    const layout = this.#columns.map((column) => columns[column]);
    this.#newAggregator = () => Aggregator.ofRows(aggregation, layout);
    this.#aggregator = this.#newAggregator();
  }

  statisticsWanted(): readonly number[] {
    return [];
  }

  fromStatistics(): undefined {
    return undefined;
  }

  async add(rows: Rows, selection: Selection): Promise<void> {
    this.#aggregator.add(await pickRows(rows, this.#columns, selection));
  }

  take(all: boolean): Batch[] {
    if (this.#aggregator.groupCount < (all ? 1 : MAX_GROUPS)) return [];
    const batch = this.#aggregator.finish();
    this.#aggregator = this.#newAggregator();
    return [batch];
  }
}
