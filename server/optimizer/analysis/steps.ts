import type { Node } from 'libpg-query';
import { binary, call, cast, helper, integer, text, when } from '../syntax/build.ts';
import { childrenOf, findInLevel, stringOf } from '../syntax/tree.ts';
import { builtinCall } from './calls.ts';
import { isSettled } from './constants.ts';
import { isInteger, typeOf } from './expression-types.ts';
import { numeric, ONE } from './grid.ts';
import { isClock, type Line, type Lines } from './lines.ts';
import { isCoarseStep, wholePartOf } from './stairs.ts';
import { type Bucket, bucketOf, castOf, fieldOf, SESSION_ZONE } from './time-calls.ts';

const DAY = 86_400;
const HALF = numeric(text('0.5'));
const CALENDAR_FIELDS = 'day week month quarter year decade century millennium dow isodow doy isoyear'.split(' ');
const FIELD_SECONDS = new Map([
  ['minute', 60],
  ['hour', 3600],
  ...CALENDAR_FIELDS.map((field) => [field, DAY] as const),
]);

/** Patterns of `to_char`, from the finest. A zone's name can change where its offset does not. */
const FORMAT_SECONDS = [
  [/ms|us|ff|tz/i, undefined],
  [/ss/i, 1],
  [/mi/i, 60],
  [/hh|[ap]\.?m/i, 3600],
  [/(?:)/, DAY],
] as const;

/** Midnight on Monday 3 January 2000, in seconds since 1970. */
const DEFAULT_ORIGIN = integer(946_857_600);

/** Whether an expression is constant within each bucket, once the grid has been given what it needs for that. */
export function isStepwise(node: Node, lines: Lines): boolean {
  if (findInLevel(node, (part) => lines.isColumn(part)).length === 0) return true;
  if (lines.isColumn(node)) return false;
  if ('NullTest' in node && node.NullTest.arg && lines.isColumn(node.NullTest.arg)) return true;
  return (
    isCoarseStep(node, lines) || isStep(node, lines) || childrenOf(node).every((child) => isStepwise(child, lines))
  );
}

/** Whether an expression never falls within a bucket, so that it is least and greatest where the time is. */
export function isRising(node: Node, lines: Lines): boolean {
  const line = lines.of(node);
  if (!line || lines.column.type === 'int8') return false;
  if (line.unit !== ONE) lines.grid.addLength(when(binary(line.unit, '>', integer(0)), integer(0)));
  return true;
}

/** Whether an expression is one of the functions that turn a line into steps. */
function isStep(node: Node, lines: Lines): boolean {
  const { scope } = lines;
  const conversion = castOf(node, scope);
  if (conversion?.type === 'date') return onClock(conversion.value, integer(DAY), SESSION_ZONE, lines);
  if (conversion && isInteger(conversion.type)) return isRounded(conversion.value, 'round', lines);
  const part = fieldOf(node, scope);
  const seconds = FIELD_SECONDS.get(part?.field ?? '');
  if (part && seconds) return onClock(part.value, integer(seconds), SESSION_ZONE, lines);
  const bucket = bucketOf(node, scope);
  if (bucket) return isBucketStep(bucket, lines);

  const { name, args = [] } = builtinCall(node, scope.context) ?? {};
  if (name === 'date_trunc') {
    const [unit, value, zone] = args;
    if (![unit, zone].every((arg) => !arg || isSettled(arg, scope))) return false;
    // With a zone of its own, it first makes any time an instant.
    return onClock(zone ? cast(value, 'timestamptz') : value, helper('unit_step', unit), zone ?? SESSION_ZONE, lines);
  }
  if (name === 'to_char') {
    const format = stringOf(args[1]);
    const finest = format === undefined ? undefined : FORMAT_SECONDS.find(([pattern]) => pattern.test(format))?.[1];
    return finest !== undefined && onClock(args[0], integer(finest), SESSION_ZONE, lines);
  }
  if ((name === 'floor' || name === 'trunc' || name === 'round') && args.length === 1) {
    return isRounded(args[0], name, lines);
  }
  const remainder = wholePartOf(node);
  const quotient = remainder ? binary(remainder.left, '/', remainder.right) : node;
  if (lines.column.type !== 'int8') return remainder !== undefined && isRounded(quotient, 'trunc', lines);
  const line = lines.of(quotient);
  if (line?.type !== 'int8' || !line.quantum) return false;
  lines.breakAt(line, ONE);
  return true;
}

/** Only `floor` treats negative numbers as it does others. A float's halves go to the even side, so it has no fit steps. */
function isRounded(value: Node, how: 'floor' | 'trunc' | 'round', lines: Lines): boolean {
  const line = lines.of(value);
  if (!line || !(line.type === 'numeric' || (line.type === 'float8' && how !== 'round'))) return false;
  if (how !== 'floor' && !line.sign) return false;
  if (how !== 'floor' && line.sign === 'epoch') lines.grid.requireEpoch();
  lines.breakAt(line, how === 'round' ? HALF : ONE);
  return true;
}

/** A function of the time that a clock in the zone shows, cut to so many seconds. */
function onClock(value: Node, seconds: Node, zone: Node, lines: Lines): boolean {
  const line = lines.of(value);
  if (!line || !isClock(line)) return false;
  if (line.type === 'timestamptz') lines.useZone(line, zone);
  lines.breakAt(line, seconds);
  return true;
}

function isBucketStep({ value, ...constants }: Bucket, lines: Lines): boolean {
  const { scope } = lines;
  const line = Object.values(constants).every((arg) => isSettled(arg, scope)) ? lines.of(value) : undefined;
  const { width, origin, offset, zone } = constants;
  if (line?.type === 'int8') {
    if (![width, offset].every((arg) => !arg || isInteger(typeOf(arg, scope)))) return false;
    for (const amount of [width, offset]) if (amount) lines.breakAt(line, call('abs', [numeric(amount)]));
    return true;
  }
  if (!line || !isClock(line) || (zone && (origin || line.type !== 'timestamptz'))) return false;
  if (origin && ![line.type, 'unknown'].includes(typeOf(origin, scope) ?? '')) return false;
  if (zone) lines.useZone(line, zone);
  if (offset) lines.shiftBy(line, offset);
  lines.breakAt(line, helper('interval_step', cast(width, 'interval')));
  lines.breakAt(line, origin ? secondsOf(origin, line) : DEFAULT_ORIGIN);
  return true;
}

function secondsOf(time: Node, { type }: Line): Node {
  return call('abs', [call('extract', [text('epoch'), cast(time, type)])]);
}
