/**
 * Infers the types of expressions, as far as the rules need them. An undefined type makes a rule leave the expression
 * alone.
 */
import type { Node, SelectStmt, TypeName } from 'libpg-query';
import type { Column } from '../catalog.ts';
import { binaryOf, catalogName, partsOf, selectOf, targetsOf } from '../syntax/tree.ts';
import { builtinCall, type Call } from './calls.ts';
import type { QueryContext } from './context.ts';

/** The part of `SelectScope` that type inference needs. `SelectScope` in turn infers the types of its subqueries. */
interface ColumnResolver {
  readonly context: QueryContext;
  columnOf(node: Node): Column | undefined;
  scopeOf(subquery: SelectStmt): ColumnResolver;
}

/** The numeric types, in the order in which PostgreSQL promotes them when an expression mixes two. */
const NUMBERS = ['int2', 'int4', 'int8', 'numeric', 'float4', 'float8'];
const TIMES = ['date', 'timestamp', 'timestamptz'];

type Type = string | undefined;

export const isInteger = (type: Type): boolean => type === 'int2' || type === 'int4' || type === 'int8';
export const isFloat = (type: Type): boolean => type === 'float4' || type === 'float8';
export const isNumber = (type: Type): boolean => NUMBERS.includes(type ?? '');
export const isText = (type: Type): boolean => type === 'text' || type === 'varchar';

const RESULTS: ReadonlyMap<string, string> = new Map(
  Object.entries({
    timestamptz: ['now', 'transaction_timestamp', 'statement_timestamp', 'to_timestamp', 'make_timestamptz'],
    timestamp: ['make_timestamp'],
    date: ['date', 'to_date', 'make_date'],
    interval: ['make_interval', 'age'],
    numeric: ['extract'],
    float8: ['date_part'],
    int8: ['count'],
    text: ['current_setting', 'to_char', 'concat'],
  }).flatMap(([type, names]) => names.map((name) => [name, type] as const)),
);

/**
 * The result types of the SQL routines that the optimizer calls to compute time bounds. A bound of unknown type would
 * look as if it still needed converting, so a condition that was already rewritten would be rewritten again.
 */
const HELPER_RESULTS = new Map([
  ['tsgate.all_comparable', '_timestamptz'],
  ['tsgate.comparable', 'timestamptz'],
  ['tsgate.crossing', 'timestamptz'],
  ['tsgate.widen', 'timestamptz'],
  ['tsgate.epoch_bound', 'timestamp'],
]);

const SPECIAL_VALUES: Readonly<Record<string, string>> = {
  SVFOP_CURRENT_DATE: 'date',
  SVFOP_CURRENT_TIMESTAMP: 'timestamptz',
  SVFOP_LOCALTIMESTAMP: 'timestamp',
  SVFOP_CURRENT_ROLE: 'name',
  SVFOP_CURRENT_USER: 'name',
  SVFOP_SESSION_USER: 'name',
  SVFOP_USER: 'name',
};

export function typeNamed(typeName: TypeName | undefined): Type {
  const name = catalogName(typeName?.names);
  return name && typeName?.arrayBounds ? `_${name}` : name;
}

/**
 * The type of an expression, or undefined if it is not easily inferred. A string literal or NULL is `unknown`, as in
 * PostgreSQL.
 */
export function typeOf(node: Node | undefined, scope: ColumnResolver): Type {
  if (!node) return undefined;
  if ('ColumnRef' in node) return scope.columnOf(node)?.type;
  if ('TypeCast' in node) return typeNamed(node.TypeCast.typeName);
  if ('SQLValueFunction' in node) return SPECIAL_VALUES[node.SQLValueFunction.op?.replace(/_N$/, '') ?? ''];
  if ('A_Const' in node) {
    const { ival, fval, boolval } = node.A_Const;
    if (fval) return typeOfNumber(fval.fval ?? '');
    return ival ? 'int4' : boolval ? 'bool' : 'unknown';
  }
  if ('CoalesceExpr' in node) return commonType(node.CoalesceExpr.args, scope);
  if ('MinMaxExpr' in node) return commonType(node.MinMaxExpr.args, scope);
  if ('CaseExpr' in node) {
    const { args = [], defresult } = node.CaseExpr;
    const results = args.map((arm) => ('CaseWhen' in arm ? arm.CaseWhen.result : undefined));
    return commonType(defresult ? [...results, defresult] : results, scope);
  }
  if ('SubLink' in node && node.SubLink.subLinkType === 'EXPR_SUBLINK') {
    const query = selectOf(node.SubLink.subselect);
    return commonType([targetsOf(query).at(0)?.val], scope.scopeOf(query));
  }
  const operation = binaryOf(node);
  if (operation)
    return typeOfOperation(operation.operator, typeOf(operation.left, scope), typeOf(operation.right, scope));
  const call = builtinCall(node, scope.context);
  if (!call && 'FuncCall' in node) return HELPER_RESULTS.get(partsOf(node.FuncCall.funcname).join('.'));
  return call && (RESULTS.get(call.name) ?? typeOfCall(call, scope));
}

function typeOfNumber(digits: string): Type {
  if (/[.]|^-?\d+e/i.test(digits)) return 'numeric';
  if (!/^-?\d+$/.test(digits)) return undefined;
  const value = BigInt(digits);
  return BigInt.asIntN(32, value) === value ? 'int4' : BigInt.asIntN(64, value) === value ? 'int8' : 'numeric';
}

export function widest(types: readonly Type[]): Type {
  const family = [NUMBERS, TIMES].find((members) => types.every((type) => members.includes(type ?? '')));
  if (family) return family.findLast((member) => types.includes(member));
  return types.every((type) => type === types[0]) ? types[0] : undefined;
}

function commonType(nodes: readonly (Node | undefined)[] | undefined, scope: ColumnResolver): Type {
  const types = (nodes ?? []).map((node) => typeOf(node, scope)).filter((type) => type !== 'unknown');
  return types.length === 0 ? 'text' : widest(types);
}

export function typeOfOperation(operator: string, left: Type, right: Type): Type {
  if (!['+', '-', '*', '/', '%'].includes(operator)) return undefined;
  if (isNumber(left) && isNumber(right)) {
    return left !== right && (isFloat(left) || isFloat(right)) ? 'float8' : widest([left, right]);
  }
  const types = [left, right];
  if (types.includes('interval') && (operator === '*' || operator === '/' || left === right)) return 'interval';
  if (left === 'date' && isInteger(right)) return 'date';
  const time = types.find((type) => TIMES.includes(type ?? ''));
  if (time && types.includes('interval')) return time === 'date' ? 'timestamp' : time;
  return undefined;
}

function typeOfCall({ name, args }: Call, scope: ColumnResolver): Type {
  const typeAt = (at: number): Type => typeOf(args[at], scope);
  switch (name) {
    case 'min':
    case 'max':
    case 'abs':
      return isNumber(typeAt(0)) || TIMES.includes(typeAt(0) ?? '') ? typeAt(0) : undefined;
    case 'date_trunc':
    case 'date_bin': {
      const type = typeAt(1);
      return type === 'timestamptz' || (type === 'timestamp' && args.length === 2) ? type : undefined;
    }
    case 'timezone': {
      const type = typeAt(args.length - 1);
      return type === 'timestamptz' ? 'timestamp' : type === 'timestamp' ? 'timestamptz' : undefined;
    }
    default:
      return undefined;
  }
}
