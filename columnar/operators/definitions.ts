/** What an entry in the table of operators consists of. */
import type { Batch, Vector } from '../batch.ts';
import type { DataType } from '../data-types.ts';
import type { Call, Expression } from '../expression.ts';

/** Computes an expression for every row of a batch. The result may share arrays with the batch. */
export type BatchEvaluator = (batch: Batch) => Vector;

export interface Operator {
  /** The type of the result, or undefined if the operator does not take these arguments. */
  resultType(args: readonly Expression[]): DataType | undefined;
  /** Whether some values of the arguments make this call raise an error. If absent, none do. */
  mayFail?(call: Call): boolean;
  /**
   * Builds the evaluator of a call from those of its arguments. The arguments are not evaluated beforehand, so that a
   * conditional operator can run an argument on only the rows that reach it, and raise no error for the other rows.
   * `fallible` says which arguments may raise one.
   */
  compile(args: readonly BatchEvaluator[], call: Call, fallible: readonly boolean[]): BatchEvaluator;
}
