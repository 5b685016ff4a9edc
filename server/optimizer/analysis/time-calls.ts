/** Recognises the different spellings of each operation on a time, and returns the operation's arguments. */
import type { Node } from 'libpg-query';
import { NULL } from '../syntax/build.ts';
import { stringOf } from '../syntax/tree.ts';
import { builtinCall } from './calls.ts';
import { typeNamed, typeOf } from './expression-types.ts';
import type { SelectScope } from './scope.ts';

/** A placeholder for the session's time zone, used where a zone argument is expected. It is compared by identity. */
export const SESSION_ZONE = NULL;

export const CALENDAR_UNITS = ['day', 'week', 'month', 'quarter', 'year'];
export const CLOCK_UNITS = ['second', 'minute', 'hour'];

const UNIT_SPELLINGS = {
  second: /^(s|secs?|seconds?)$/,
  minute: /^(m|mins?|minutes?)$/,
  hour: /^(h|hrs?|hours?)$/,
  day: /^(d|days?)$/,
  week: /^(w|weeks?)$/,
  month: /^(mons?|months?)$/,
  quarter: /^(qtr|quarter)$/,
  year: /^(y|yrs?|years?)$/,
};

/** Normalises the literal unit of `date_trunc` or field of `extract`: 'Mins' becomes 'minute'. */
export function unitOf(node: Node | undefined): string | undefined {
  const given = stringOf(node && 'TypeCast' in node && !node.TypeCast.typeName?.typmods ? node.TypeCast.arg : node);
  const word = given?.toLowerCase();
  return Object.entries(UNIT_SPELLINGS).find(([, spelling]) => spelling.test(word ?? ''))?.[0] ?? word;
}

/**
 * Matches a cast, or the call `date(x)`. A cast with a modifier that could round the value, as in `numeric(3, 1)`, does
 * not match.
 */
export function castOf(node: Node, scope: SelectScope): { readonly value: Node; readonly type: string } | undefined {
  if ('TypeCast' in node) {
    const { arg: value, typeName } = node.TypeCast;
    const type = typeNamed(typeName);
    const precise = !typeName?.typmods || (type?.startsWith('timestamp') && isSix(typeName.typmods[0]));
    return value && type && precise ? { value, type } : undefined;
  }
  const call = builtinCall(node, scope.context);
  return call?.name === 'date' && call.args.length === 1 ? { value: call.args[0], type: 'date' } : undefined;
}

/** Returns the column reference if an expression is a stored `timestamptz` column, ignoring casts to that same type. */
export function timestamptzColumnOf(node: Node, scope: SelectScope): Node | undefined {
  const conversion = castOf(node, scope);
  if (conversion?.type === 'timestamptz') return timestamptzColumnOf(conversion.value, scope);
  const column = scope.columnOf(node);
  return column?.stored && column.type === 'timestamptz' ? node : undefined;
}

const isSix = (node: Node): boolean => 'A_Const' in node && node.A_Const.ival?.ival === 6;

export interface Field {
  readonly field: string | undefined;
  readonly value: Node;
  readonly type: 'numeric' | 'float8';
}

export function fieldOf(node: Node, scope: SelectScope): Field | undefined {
  const call = builtinCall(node, scope.context);
  if ((call?.name !== 'extract' && call?.name !== 'date_part') || call.args.length !== 2) return undefined;
  return { field: unitOf(call.args[0]), value: call.args[1], type: call.name === 'extract' ? 'numeric' : 'float8' };
}

/** Matches `value AT TIME ZONE zone`, where the zone is text and not an interval, and `value AT LOCAL`. */
export function zoneShiftOf(node: Node, scope: SelectScope): { readonly value: Node; readonly zone: Node } | undefined {
  const call = builtinCall(node, scope.context);
  if (call?.name !== 'timezone') return undefined;
  if (call.args.length === 1) return { value: call.args[0], zone: SESSION_ZONE };
  const [zone, value] = call.args;
  return isName(zone, scope) ? { value, zone } : undefined;
}

function isName(node: Node, scope: SelectScope): boolean {
  return ['unknown', 'text', 'varchar'].includes(typeOf(node, scope) ?? '');
}

export interface Bucket {
  readonly width: Node;
  readonly value: Node;
  readonly origin?: Node;
  readonly offset?: Node;
  readonly zone?: Node;
}

const BUCKET_ARGUMENTS = new Map([
  ['bucket_width', 'width'],
  ['ts', 'value'],
  ['origin', 'origin'],
  ['offset', 'offset'],
  ['timezone', 'zone'],
]);

/** Matches a call of `date_bin` or `time_bucket`, and sorts its positional and named arguments by their roles. */
export function bucketOf(node: Node, scope: SelectScope): Bucket | undefined {
  const call = builtinCall(node, scope.context);
  if (call?.name !== 'date_bin' && call?.name !== 'time_bucket') return undefined;
  const third = call.name === 'date_bin' || call.args.length < 3 ? 'origin' : roleOfThird(call.args, scope);
  const parts: Record<string, Node | undefined> = {};
  for (const [at, arg] of call.args.entries()) {
    const named = 'NamedArgExpr' in arg ? arg.NamedArgExpr : undefined;
    const role = named ? BUCKET_ARGUMENTS.get(named.name ?? '') : ['width', 'value', third, 'origin', 'offset'][at];
    if (!role) return undefined;
    parts[role] = named ? named.arg : arg;
  }
  const { width, value } = parts;
  return width && value && { ...parts, width, value };
}

function roleOfThird([, value, third]: readonly Node[], scope: SelectScope): string | undefined {
  const type = typeOf(third, scope);
  if (isName(third, scope)) return typeOf(value, scope) === 'timestamptz' ? 'zone' : undefined;
  if (type === 'interval' || type?.startsWith('int')) return 'offset';
  return type !== undefined && type === typeOf(value, scope) ? 'origin' : undefined;
}
