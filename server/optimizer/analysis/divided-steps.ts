/** Whole numbers that climb with the time, and the coarser steps that dividing them makes. */
import type { Node } from 'libpg-query';
import { integer } from '../syntax/build.ts';
import { binaryOf, integerOf, numberOf, sameTree } from '../syntax/tree.ts';
import { type AffineAnalysis, type AffineExpression, isTimestamp } from './affine.ts';
import { builtinCall } from './calls.ts';
import { isInteger } from './expression-types.ts';
import { castOf, fieldOf, SESSION_ZONE } from './time-calls.ts';

interface StepFunction {
  readonly affine: AffineExpression;
  /** How far the line runs for each step, and for all the steps after which the number is 0 again. */
  readonly step: number;
  readonly period?: number;
  readonly type: string;
  readonly sign: AffineExpression['sign'];
}

const CLOCK_FIELDS = new Map([
  ['minute', { step: 60, period: 3600 }],
  ['hour', { step: 3600, period: 86_400 }],
]);

/** Keeps a step in seconds within an `integer`. */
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

/** As `isStepwise`, for `floor(stair / n)`, `trunc(stair / n)`, `stair / n` on integers, and `stair - stair % n`. */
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

/** The remainder in `x - x % n`, which has the steps of `x / n` rounded towards zero. */
export function wholePartOf(node: Node): ReturnType<typeof binaryOf> {
  const difference = binaryOf(node);
  const remainder = difference?.operator === '-' ? binaryOf(difference.right) : undefined;
  return remainder?.operator === '%' && sameTree(remainder.left, difference?.left) ? remainder : undefined;
}
