/**
 * Recognises the expressions that postgres_fdw ships and the endpoint computes on a source's rows: arithmetic, casts between
 * numbers, comparisons, CASE and a few functions. `server/fdw/plan/operands.ts` is the endpoint's side of this list.
 */
import type { Node } from 'libpg-query';
import { binaryOf, find, findInLevel, integerOf, itemsOf, numberOf, partsOf, stringOf } from '../syntax/tree.ts';
import { builtinCall } from './calls.ts';
import { comparisonOf, isPushable, withoutBetween } from './comparisons.ts';
import { isShippableOperand } from './constants.ts';
import {
  isFloat,
  isInteger,
  isNumber,
  isText,
  typeNamed,
  typeOf,
  typeOfOperation,
  widest,
} from './expression-types.ts';
import type { FromItem, SelectScope } from './scope.ts';

type Type = string | undefined;

const ROUNDING = ['floor', 'ceil', 'ceiling', 'round', 'trunc'];
/** The types whose values usually repeat, so that grouping by such a column returns few groups. */
const REPEATING = ['bool', 'int2', 'int4', 'date'];

/** The name of a routine in the schema `tsgate` that a node calls. */
export function markerOf(node: Node): string | undefined {
  const [schema, name] = 'FuncCall' in node ? partsOf(node.FuncCall.funcname) : [];
  return schema === 'tsgate' ? name : undefined;
}

/** Whether a tree has a call that only the endpoint can compute. See `rules/shifted-rows.ts`. */
export function hasWindowMarker(tree: unknown): boolean {
  return findInLevel(tree, (node) => ['shifted', 'windowed'].includes(markerOf(node) ?? '')).length > 0;
}

/**
 * Whether the gateway itself scans a table's files. Computing an expression in the endpoint then costs no pushdown,
 * whereas it could keep a remote server from aggregating.
 */
export function isScannedLocally({ wrapper }: FromItem): boolean {
  return wrapper === 'tsfile';
}

/** The type of an expression over one FROM item, or undefined unless the endpoint can compute it. */
export function computedType(node: Node | undefined, fromItem: FromItem, scope: SelectScope): Type {
  if (!node) return undefined;
  if ('ColumnRef' in node && scope.columnOf(node, fromItem)) {
    return scope.columnOf(node)?.stored ? scope.columnOf(node)?.type : undefined;
  }
  if (isShippableOperand(node, scope)) return typeOf(node, scope);
  const of = (part: Node | undefined): Type => computedType(part, fromItem, scope);
  if ('TypeCast' in node) {
    const { arg, typeName } = node.TypeCast;
    const [from, to] = [of(arg), typeNamed(typeName)];
    // A cast from float to numeric is left to PostgreSQL, because the endpoint's numerics cannot hold NaN or infinity.
    const isCastable = isNumber(from) && isNumber(to) && !(to === 'numeric' && isFloat(from));
    return !typeName?.typmods && (isCastable || (from === 'bool' && to === 'int4') || from === to) ? to : undefined;
  }
  if ('CaseExpr' in node) {
    const { arg, args = [], defresult } = node.CaseExpr;
    const arms = args.flatMap((arm) => ('CaseWhen' in arm ? [arm.CaseWhen] : []));
    const isTest = (test: Node | undefined): boolean => (arg ? areComparable(of(arg), of(test)) : of(test) === 'bool');
    const results = [...arms.map(({ result }) => result), ...(defresult ? [defresult] : [])].map(of);
    const known = results.filter((type) => type !== 'unknown');
    const type = known.length === 0 ? 'text' : widest(known);
    const isPlain = isNumber(type) || known.every((each) => each === type);
    return isPlain && arms.every(({ expr }) => isTest(expr)) ? type : undefined;
  }
  if ('FuncCall' in node && markerOf(node) === 'shifted') return of(node.FuncCall.args?.[0]);
  const call = 'FuncCall' in node && !node.FuncCall.over ? builtinCall(node, scope.context) : undefined;
  const ofCall = call && typeOfCall(call.name, call.args, of);
  if (ofCall) return ofCall;
  if ('A_Expr' in node && !node.A_Expr.lexpr) {
    const type = partsOf(node.A_Expr.name).join() === '-' ? of(node.A_Expr.rexpr) : undefined;
    return isNumber(type) ? type : undefined;
  }
  const operation = binaryOf(node);
  if (operation && ['+', '-', '*', '/', '%'].includes(operation.operator)) {
    const [left, right] = [of(operation.left), of(operation.right)];
    if (isNumber(left) && isNumber(right)) return typeOfOperation(operation.operator, left, right);
    return operation.operator === '-' && left === right && left?.startsWith('timestamp') ? 'interval' : undefined;
  }
  return isCondition(node, fromItem, scope) ? 'bool' : undefined;
}

function typeOfCall(name: string, args: readonly Node[], of: (node: Node) => Type): Type {
  if (![...ROUNDING, 'sqrt', 'abs', 'mod', 'width_bucket'].includes(name)) return undefined;
  const types = args.map(of);
  if (!types.every(isNumber)) return undefined;
  if (name === 'abs') return types[0];
  if (name === 'mod') return isInteger(types[0]) && types[0] === types[1] ? types[0] : undefined;
  const isOfNumerics = types.includes('numeric') && !types.some(isFloat);
  if (name === 'width_bucket') return types.length === 4 && !isOfNumerics ? 'int4' : undefined;
  const digits = types.length === 2 && (name === 'round' || name === 'trunc') ? (integerOf(args[1]) ?? -1) : -1;
  if (digits >= 0 && digits < 100 && isOfNumerics) return 'numeric';
  if (types.length !== 1) return undefined;
  return !isOfNumerics ? 'float8' : name === 'sqrt' ? undefined : 'numeric';
}

function areComparable(left: Type, right: Type): boolean {
  if (left === undefined || right === undefined || left.startsWith('json') || right.startsWith('json')) return false;
  if (left === right || left === 'unknown' || right === 'unknown') return true;
  return (isNumber(left) && isNumber(right)) || (isText(left) && isText(right));
}

function isCondition(given: Node, fromItem: FromItem, scope: SelectScope): boolean {
  const node = withoutBetween(given);
  const of = (part: Node | undefined): Type => computedType(part, fromItem, scope);
  if ('BoolExpr' in node) return (node.BoolExpr.args ?? []).every((arg) => of(arg) === 'bool');
  if ('NullTest' in node) return of(node.NullTest.arg) !== undefined;
  if (isPushable(node, fromItem, scope)) return true;
  const list = binaryOf(node, 'AEXPR_IN');
  const pair = list ?? comparisonOf(node, scope);
  const left = pair && of(pair.left);
  return !!pair && (list ? itemsOf(list.right) : [pair.right]).every((right) => areComparable(left, of(right)));
}

/**
 * Whether the endpoint should compute an expression. Otherwise the source groups by the columns that the expression
 * reads, and PostgreSQL computes it once for each group. That is better for tags and times, and also lets a server
 * aggregate.
 */
export function isWorthComputing(tree: unknown, fromItem: FromItem, scope: SelectScope): boolean {
  if (hasWindowMarker(tree)) return true;
  const columns = findInLevel(tree, (node) => 'ColumnRef' in node).map((node) => scope.columnOf(node, fromItem));
  const measured = [...new Set(columns)].filter((column) => column && !column.time && !isText(column.type));
  if (measured.length !== 1) return measured.length > 1;
  return isScannedLocally(fromItem) || !REPEATING.includes(measured[0]?.type ?? '');
}

const TEXT_FUNCTIONS = 'btrim left lower ltrim replace right rtrim split_part substr upper'.split(' ');
const TEXT_TESTS = /^(=|<>|<=?|>=?|!?~~?\*?)$/;

/**
 * Whether a condition tests text columns in a way that postgres_fdw ships, such as `lower(device) ~ '^d1'`. If they are tags,
 * the endpoint has PostgreSQL evaluate it once for each device, and reads only the devices that match.
 */
export function isTextCondition(node: Node, fromItem: FromItem, scope: SelectScope): boolean {
  // postgres_fdw ships a function of text only if its collation comes from a column.
  const readsText = (part: Node): boolean => {
    if ('ColumnRef' in part) return !!scope.columnOf(part, fromItem) && isText(computedType(part, fromItem, scope));
    const [joined, call] = [binaryOf(part), builtinCall(part, scope.context)];
    if (joined?.operator !== '||') {
      if (!call || !TEXT_FUNCTIONS.includes(call.name) || !readsText(call.args[0])) return false;
      return call.args.slice(1).every((arg) => isShippableOperand(arg, scope));
    }
    const sides = [joined.left, joined.right];
    return sides.some(readsText) && sides.every((side) => readsText(side) || stringOf(side) !== undefined);
  };
  if ('BoolExpr' in node) {
    const isShipped = (arg: Node): boolean => isTextCondition(arg, fromItem, scope);
    return (node.BoolExpr.args ?? []).every(isShipped);
  }
  const list = binaryOf(node, 'AEXPR_IN');
  const test = list ?? binaryOf(node) ?? binaryOf(node, 'AEXPR_ILIKE') ?? binaryOf(node, 'AEXPR_LIKE');
  if (!test || !TEXT_TESTS.test(test.operator) || !readsText(test.left)) return false;
  const isOperand = (part: Node): boolean =>
    readsText(part) ||
    (isShippableOperand(part, scope) && ['unknown', 'text', 'varchar'].includes(typeOf(part, scope) ?? ''));
  return (list ? itemsOf(list.right) : [test.right]).every(isOperand);
}

/**
 * Whether a condition is shipped to the endpoint, either as a filter on bare columns or as an expression to compute.
 */
export function isShippedCondition(node: Node, fromItem: FromItem, scope: SelectScope): boolean {
  if (isPushable(node, fromItem, scope) || markerOf(node) === 'windowed') return true;
  return computedType(node, fromItem, scope) === 'bool' && isWorthComputing(node, fromItem, scope);
}

/** Whether a computed expression raises no error for any row, so that it may see rows which the query excludes later. */
export function isInfallible(tree: unknown, fromItem: FromItem, scope: SelectScope): boolean {
  const typeAt = (node: Node | undefined): Type => computedType(node, fromItem, scope);
  const mayFail = (node: Node): boolean => {
    if (isShippableOperand(node, scope)) return false;
    if ('TypeCast' in node) {
      const [from, to] = [typeAt(node.TypeCast.arg), typeAt(node)];
      return from !== 'bool' && (widest([from, to]) !== to || (from === 'numeric' && to !== from));
    }
    if ('FuncCall' in node) {
      const name = builtinCall(node, scope.context)?.name ?? markerOf(node) ?? '';
      return name === 'abs' ? isInteger(typeAt(node)) : ['sqrt', 'mod', 'width_bucket'].includes(name);
    }
    const operator = 'A_Expr' in node ? partsOf(node.A_Expr.name).join() : '';
    const dividesSafely = /^[/%]$/.test(operator) && (numberOf(binaryOf(node)?.right) ?? 0) >= 1;
    return /^[-+*/%]$/.test(operator) && !(dividesSafely && isInteger(typeAt(node)));
  };
  return find(tree, mayFail).length === 0;
}
