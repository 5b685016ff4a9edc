/**
 * The table of the operators and functions that expressions may call. Each entry must give PostgreSQL's result type, value
 * and error. Whatever has no entry is left to PostgreSQL.
 */
import { bucketTimes } from './buckets.ts';
import { type Call, childrenOf, type Expression, type OperatorName, typeOf } from './expression.ts';
import { arithmetic } from './operators/arithmetic.ts';
import { CASE } from './operators/case.ts';
import { comparison } from './operators/comparisons.ts';
import { alsoComparingDecimals, alsoFromDecimal, alsoOnDecimals, INTEGER_TO_DECIMAL } from './operators/decimals.ts';
import type { Operator } from './operators/definitions.ts';
import { ABS, CEIL, castTo, FLOOR, NEGATE, ROUND, SQRT, TRUNC, WIDTH_BUCKET } from './operators/functions.ts';

export type { BatchEvaluator, Operator } from './operators/definitions.ts';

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
  '+': alsoOnDecimals('+', arithmetic('+')),
  '-': alsoOnDecimals('-', arithmetic('-')),
  '*': alsoOnDecimals('*', arithmetic('*')),
  '/': alsoOnDecimals('/', arithmetic('/')),
  '%': alsoOnDecimals('%', arithmetic('%')),
  '=': alsoComparingDecimals('=', comparison('=')),
  '<>': alsoComparingDecimals('<>', comparison('<>')),
  '<': alsoComparingDecimals('<', comparison('<')),
  '<=': alsoComparingDecimals('<=', comparison('<=')),
  '>': alsoComparingDecimals('>', comparison('>')),
  '>=': alsoComparingDecimals('>=', comparison('>=')),
  case: CASE,
  negate: alsoOnDecimals('negate', NEGATE),
  abs: alsoOnDecimals('abs', ABS),
  floor: alsoOnDecimals('floor', FLOOR),
  ceil: alsoOnDecimals('ceil', CEIL),
  round: alsoOnDecimals('round', ROUND),
  trunc: alsoOnDecimals('trunc', TRUNC),
  sqrt: SQRT,
  width_bucket: WIDTH_BUCKET,
  int16: alsoFromDecimal('int16', castTo('int16')),
  int32: alsoFromDecimal('int32', castTo('int32')),
  int64: alsoFromDecimal('int64', castTo('int64')),
  float32: alsoFromDecimal('float32', castTo('float32')),
  float64: alsoFromDecimal('float64', castTo('float64')),
  decimal: INTEGER_TO_DECIMAL,
};

/** Whether an expression raises an error for some rows. It must then see no row that the query has already excluded. */
export function mayFail(expression: Expression): boolean {
  if (expression.kind === 'call' && OPERATORS[expression.operator].mayFail?.(expression)) return true;
  return childrenOf(expression).some(mayFail);
}

/** Builds a call, or returns undefined if the operator does not take these arguments. */
export function callOf(operator: OperatorName, args: readonly Expression[]): Call | undefined {
  const type = OPERATORS[operator].resultType(args);
  return type && { kind: 'call', operator, type, args };
}
