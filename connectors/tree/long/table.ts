/**
 * The long form, which has a row for each point. It is the union of one narrow table for each measurement and stored type,
 * so a query reads only the measurements that it chooses, and each of them with the narrow form's pushdown.
 */
import { type Filter, SqlError, SqlState, type TableSchema } from '../../../columnar/index.ts';
import type { Plan, Table } from '../../contract/index.ts';
import { foldFilter, LONG_COLUMNS, Part } from './part.ts';

export interface LongSource {
  /** The schema of the same data in the narrow form. Only its time and tag columns are carried into the long form. */
  readonly schema: TableSchema;
  readonly measurements: readonly string[];
  /** Returns a narrow table for each type that the measurement has, with the time, the tags and that one field. */
  tablesOf(measurement: string): readonly Table[];
}

/**
 * To estimate the row count of a query, only this many measurements are planned, and their estimates are scaled up to
 * all the measurements that the query reads.
 */
const SAMPLED = 4;

export function longTable({ schema, measurements, tablesOf }: LongSource): Table {
  const identifying = schema.columns.filter(({ category }) => category !== 'field');
  const taken = identifying.find(({ name }) => LONG_COLUMNS.some((own) => own.name === name));
  if (taken !== undefined) {
    throw new SqlError(SqlState.duplicateColumn, `the long form would have two columns called "${taken.name}"`, {
      hint: 'Choose another name for that column in the options.',
    });
  }
  const union = (filters: readonly Filter[], planOf: (part: Part) => Plan): Plan => {
    const chosen = measurements.filter((measurement) => {
      const left = foldFilter({ kind: 'and', operands: filters }, new Map([['measurement', measurement]]));
      return left.kind !== 'constant' || left.value;
    });
    const plansOf = (measurement: string): Plan[] =>
      tablesOf(measurement).map((table) => planOf(new Part(measurement, table)));
    const sample = chosen.slice(0, SAMPLED);
    const sampledRows = sample.flatMap(plansOf).reduce((sum, plan) => sum + plan.estimatedRows, 0);
    return {
      estimatedRows: Math.ceil((sampledRows * chosen.length) / Math.max(sample.length, 1)),
      async *run(context) {
        for (const measurement of chosen) {
          context.signal.throwIfAborted();
          for (const plan of plansOf(measurement)) yield* plan.run(context);
        }
      },
    };
  };
  const refuse = async (): Promise<never> => {
    throw new SqlError(SqlState.featureNotSupported, 'cannot write to a table in the long form', {
      hint: "Write through a table with form 'narrow' and a column list.",
    });
  };
  return {
    schema: { ...schema, columns: [...identifying, ...LONG_COLUMNS] },
    classify: () => 'exact',
    scan: (request) => ({ ...union(request.filters, (part) => part.scan(request)), limited: false }),
    // Percentiles are not pushed down. The long form is aggregated one measurement at a time, but a percentile needs
    // all of a group's values at once, and a group may span several measurements.
    aggregate: (request) =>
      request.aggregates.some(({ fn }) => fn.startsWith('percentile'))
        ? undefined
        : union(request.filters, (part) => part.aggregate(request)),
    writeTarget: refuse,
    changeTarget: refuse,
  };
}
