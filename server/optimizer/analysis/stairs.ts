/** Whole numbers that climb with the time, and the coarser steps that dividing them makes. */
import type { Node } from 'libpg-query';
import { integer } from '../syntax/build.ts';
import { binaryOf, integerOf, numberOf, sameTree } from '../syntax/tree.ts';
import { builtinCall } from './calls.ts';
import { isInteger } from './expression-types.ts';
import { isClock, type Line, type Lines } from './lines.ts';
import { castOf, fieldOf, SESSION_ZONE } from './time-calls.ts';

interface Stair {
  readonly line: Line;
  /** How far the line runs for each step, and for all the steps after which the number is 0 again. */
  readonly step: number;
  readonly period?: number;
  readonly type: string;
  readonly sign: Line['sign'];
}

const CLOCK_FIELDS = new Map([
  ['minute', { step: 60, period: 3600 }],
  ['hour', { step: 3600, period: 86_400 }],
]);

/** Keeps a step in seconds within an `integer`. */
const MAX_DIVISOR = 500_000;

function stairOf(node: Node, lines: Lines): Stair | undefined {
  const { scope } = lines;
  const conversion = castOf(node, scope);
  if (conversion) {
    const stair = ['int4', 'int8', 'numeric', 'float8'].includes(conversion.type) && stairOf(conversion.value, lines);
    return stair ? { ...stair, type: conversion.type } : undefined;
  }
  const part = fieldOf(node, scope);
  const field = CLOCK_FIELDS.get(part?.field ?? '');
  if (part && field) {
    const line = lines.of(part.value);
    if (!line || !isClock(line)) return undefined;
    if (line.type === 'timestamptz') lines.useZone(line, SESSION_ZONE);
    return { line, ...field, type: part.type, sign: 'positive' };
  }
  const call = builtinCall(node, scope.context);
  const line = call?.name === 'floor' && call.args.length === 1 ? lines.of(call.args[0]) : undefined;
  return line?.type === 'numeric' || line?.type === 'float8'
    ? { line, step: 1, type: line.type, sign: line.sign }
    : undefined;
}

/** As `isStepwise`, for `floor(stair / n)`, `trunc(stair / n)`, `stair / n` on integers, and `stair - stair % n`. */
export function isCoarseStep(node: Node, lines: Lines): boolean {
  const call = builtinCall(node, lines.scope.context);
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
  const stair = stairOf(quotient.left, lines);
  const truncates = isInteger(stair?.type) && integerOf(quotient.right) !== undefined;
  if (!stair || !(rounding || whole || truncates)) return false;
  if (rounding?.name !== 'floor' || truncates) {
    if (!stair.sign) return false;
    if (stair.sign === 'epoch') lines.grid.requireEpoch();
  }
  lines.breakAt(stair.line, integer(stair.step * divisor));
  if (stair.period) lines.breakAt(stair.line, integer(stair.period));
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
