/**
 * Recognises an integer-valued step function of the time that is divided into wider steps.
 *
 * For example, `extract(minute FROM time)` rises by 1 every 60 seconds and returns to 0 every 3600. Then
 * `floor(extract(minute FROM time) / 15)` changes only at multiples of 900 and 3600 seconds, so buckets of 900 seconds
 * will do, where the inner function alone would need buckets of 60.
 */
import type { Node } from 'libpg-query';
import { integer } from '../syntax/build.ts';
import { binaryOf, integerOf, numberOf, sameTree } from '../syntax/tree.ts';
import { type AffineAnalysis, type AffineExpression, isTimestamp } from './affine.ts';
import { builtinCall } from './calls.ts';
import { isInteger } from './expression-types.ts';
import { castOf, fieldOf, SESSION_ZONE } from './time-calls.ts';

/** An integer-valued function that rises by 1 at regular intervals of an affine expression. */
interface StepFunction {
  readonly affine: AffineExpression;
  /** How much the affine expression grows from one step to the next: 60 seconds for the minute field. */
  readonly step: number;
  /** How much the affine expression grows before the function returns to 0: 3600 seconds for the minute field. */
  readonly period?: number;
  readonly type: string;
  readonly sign: AffineExpression['sign'];
}

const CLOCK_FIELDS = new Map([
  ['minute', { step: 60, period: 3600 }],
  ['hour', { step: 3600, period: 86_400 }],
]);

/**
 * The largest `n` accepted in an expression such as `floor(extract(hour FROM time) / n)`. The expression keeps one
 * value for up to 3600 * n seconds, and that number must fit an `integer`.
 */
const MAX_DIVISOR = 500_000;

function stepFunctionOf(node: Node, analysis: AffineAnalysis): StepFunction | undefined {
  const { scope } = analysis;
  const conversion = castOf(node, scope);
  if (conversion) {
    const steps =
      ['int4', 'int8', 'numeric', 'float8'].includes(conversion.type) && stepFunctionOf(conversion.value, analysis);
    return steps ? { ...steps, type: conversion.type } : undefined;
  }
  const part = fieldOf(node, scope);
  const field = CLOCK_FIELDS.get(part?.field ?? '');
  if (part && field) {
    const affine = analysis.of(part.value);
    if (!affine || !isTimestamp(affine)) return undefined;
    if (affine.type === 'timestamptz') analysis.useZone(affine, SESSION_ZONE);
    return { affine, ...field, type: part.type, sign: 'positive' };
  }
  const call = builtinCall(node, scope.context);
  const affine = call?.name === 'floor' && call.args.length === 1 ? analysis.of(call.args[0]) : undefined;
  return affine?.type === 'numeric' || affine?.type === 'float8'
    ? { affine, step: 1, type: affine.type, sign: affine.sign }
    : undefined;
}

/**
 * Whether an expression is `floor(s / n)`, `trunc(s / n)`, the integer division `s / n` or `s - s % n`, for a step
 * function `s` and a whole number `n`. If so, the bucket width is constrained to make the expression constant within
 * each bucket.
 */
export function isDividedStepFunction(node: Node, analysis: AffineAnalysis): boolean {
  const call = builtinCall(node, analysis.scope.context);
  const rounding = call?.args.length === 1 && ['floor', 'trunc'].includes(call.name) ? call : undefined;
  const whole = rounding ? undefined : wholePartOf(node);
  const quotient = whole ?? binaryOf(rounding ? rounding.args[0] : node);
  const divisor = numberOf(quotient?.right) ?? 0;
  if (
    !quotient ||
    (!whole && quotient.operator !== '/') ||
    !isWhole(quotient.right) ||
    divisor < 1 ||
    divisor > MAX_DIVISOR
  )
    return false;
  const steps = stepFunctionOf(quotient.left, analysis);
  const truncates = isInteger(steps?.type) && integerOf(quotient.right) !== undefined;
  if (!steps || !(rounding || whole || truncates)) return false;
  if (rounding?.name !== 'floor' || truncates) {
    if (!steps.sign) return false;
    if (steps.sign === 'epoch') analysis.bucketWidth.requireEpoch();
  }
  analysis.alignTo(steps.affine, integer(steps.step * divisor));
  if (steps.period) analysis.alignTo(steps.affine, integer(steps.period));
  return true;
}

function isWhole(node: Node): boolean {
  return integerOf(node) !== undefined || ('A_Const' in node && /^\d+\.0*$/.test(node.A_Const.fval?.fval ?? ''));
}

/** Matches `x - x % n` and returns its `x % n`. The whole expression changes at the same points as `trunc(x / n)`. */
export function wholePartOf(node: Node): ReturnType<typeof binaryOf> {
  const difference = binaryOf(node);
  const remainder = difference?.operator === '-' ? binaryOf(difference.right) : undefined;
  return remainder?.operator === '%' && sameTree(remainder.left, difference?.left) ? remainder : undefined;
}
