import {
  type ColumnAggregate,
  isColumnAggregation,
  isColumnFilter,
  isColumnLimitClause,
  timeColumn,
} from '../../columnar/index.ts';
import type { ColumnTable, Table } from '../contract/index.ts';

/**
 * Adapts a table whose source is only asked about bare columns and time buckets. Every other expression is declined, and
 * the endpoint then evaluates it on the table's rows.
 */
export function columnsOnly(table: ColumnTable): Table {
  const { schema, missingColumns, exists, consuming, noun, identity } = table;
  /**
   * Tests that an aggregate's second argument, if it has one, is the time column, as in `first(value, time)`. These
   * sources can compute no other aggregate of two columns.
   */
  const isOrderedByTime = ({ args }: ColumnAggregate): boolean =>
    args.slice(1).every(({ name }) => name === timeColumn(schema)?.name);
  return {
    schema,
    missingColumns,
    exists,
    consuming,
    noun,
    identity,
    classify: (filter) => (isColumnFilter(filter) ? table.classify(filter) : 'unsupported'),
    scan({ columns, filters, limitClause }) {
      if (!filters.every(isColumnFilter)) throw new Error('a scan was given a filter that its table does not support');
      const supported = limitClause !== undefined && isColumnLimitClause(limitClause);
      return table.scan({ columns, filters, limitClause: supported ? limitClause : undefined });
    },
    aggregate({ filters, ...aggregation }) {
      const supported =
        filters.every(isColumnFilter) &&
        isColumnAggregation(aggregation) &&
        aggregation.aggregates.every(isOrderedByTime);
      return supported ? table.aggregate({ filters, ...aggregation }) : undefined;
    },
    writeTarget: (columns, context) => table.writeTarget(columns, context),
    changeTarget: table.changeTarget?.bind(table),
    primaryKey: table.primaryKey,
    mayShow: table.mayShow?.bind(table),
  };
}
