/**
 * The table of the operators and functions that expressions may call. Each entry must give PostgreSQL's result type, value
 * and error. Whatever has no entry is left to PostgreSQL.
 */
import type { Batch, Vector } from './batch.ts';
import { bucketTimes } from './buckets.ts';
import type { DataType } from './data-types.ts';
import { type Call, type Expression, type OperatorName, typeOf } from './expression.ts';

/** Computes an expression for every row of a batch. */
export type BatchEvaluator = (batch: Batch) => Vector;

export interface Operator {
  /** The type of the result, or undefined if the operator does not take these arguments. */
  resultType(args: readonly Expression[]): DataType | undefined;
  /**
   * Builds the evaluator of a call from those of its arguments. The arguments are not evaluated beforehand, so that a
   * conditional operator can run an argument on only the rows that reach it, and raise no error for the other rows.
   */
  compile(args: readonly BatchEvaluator[], call: Call): BatchEvaluator;
}

function positiveConstant(expression: Expression | undefined): bigint | undefined {
  const value = expression?.kind === 'constant' ? expression.value : undefined;
  return typeof value === 'bigint' && value > 0n ? value : undefined;
}

export const OPERATORS: Readonly<Record<OperatorName, Operator>> = {
  bucket: {
    resultType: (args) =>
      args.length === 2 && typeOf(args[0]) === 'timestamp' && positiveConstant(args[1]) ? 'timestamp' : undefined,
    compile([times], { args }) {
      const width = positiveConstant(args[1]) as bigint;
      return (batch) => bucketTimes(times(batch), batch.length, width);
    },
  },
};

/** Builds a call, or returns undefined if the operator does not take these arguments. */
export function callOf(operator: OperatorName, args: readonly Expression[]): Call | undefined {
  const type = OPERATORS[operator].resultType(args);
  return type && { kind: 'call', operator, type, args };
}
