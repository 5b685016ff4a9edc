/**
 * Constructors for parse trees. Functions and types are schema-qualified, so that the client's search path cannot
 * redirect them.
 */
import type { BoolExprType, FuncCall, Node, SelectStmt } from 'libpg-query';

const names = (parts: readonly string[]): Node[] => parts.map((sval) => ({ String: { sval } }));

export const NULL: Node = { A_Const: { isnull: true } };
export const TRUE: Node = { A_Const: { boolval: { boolval: true } } };

export const text = (sval: string): Node => ({ A_Const: { sval: { sval } } });
export const integer = (ival: number): Node => ({ A_Const: { ival: { ival } } });
export const boolean = (boolval: boolean): Node => ({ A_Const: { boolval: { boolval } } });
export const column = (...parts: string[]): Node => ({ ColumnRef: { fields: names(parts) } });
export const target = (val: Node, name?: string): Node => ({ ResTarget: { val, name } });
export const array = (elements: readonly Node[], type: string): Node =>
  cast({ A_ArrayExpr: { elements: [...elements] } }, `_${type}`);

export const table = (relname: string): Node => ({ RangeVar: { relname, inh: true } });

/** The select list `*`. */
export const ALL_COLUMNS = [target({ ColumnRef: { fields: [{ A_Star: {} }] } })];

/** Builds a CTE that runs at most once, however often it is read. */
export function materialized(ctename: string, query: SelectStmt): Node {
  return { CommonTableExpr: { ctename, ctematerialized: 'CTEMaterializeAlways', ctequery: { SelectStmt: query } } };
}

export function cast(arg: Node, type: string, typmods?: readonly number[]): Node {
  return { TypeCast: { arg, typeName: { names: names(['pg_catalog', type]), typmods: typmods?.map(integer) } } };
}

export function call(name: string, args: readonly Node[], more: FuncCall = {}): Node {
  return { FuncCall: { funcname: names(['pg_catalog', name]), args: [...args], ...more } };
}

/** The functions in `catalog/sql/routines` that rewritten queries call. None is volatile. */
export const HELPERS = [
  'all_comparable',
  'among_first',
  'barrier_constant',
  'barrier_groups',
  'barrier_value',
  'bucket_interval',
  'bucket_ticks',
  'comparable',
  'crossing',
  'epoch_bound',
  'integer_bucket',
  'interval_step',
  'is_fixed_zone',
  'is_partial',
  'is_row',
  'quantized',
  'scale_bound',
  'shifted',
  'unit_step',
  'wall_bound',
  'widen',
  'window_key',
  'windowed',
  'year_bound',
  'zone_step',
] as const;

export function helper(name: (typeof HELPERS)[number], ...args: Node[]): Node {
  return { FuncCall: { funcname: names(['tsgate', name]), args } };
}

export function countRows(filter?: Node): Node {
  return call('count', [], { agg_star: true, agg_filter: filter });
}

export function binary(lexpr: Node, operator: string, rexpr: Node): Node {
  return { A_Expr: { kind: 'AEXPR_OP', name: names([operator]), lexpr, rexpr } };
}

export function equalsAny(lexpr: Node, rexpr: Node): Node {
  return { A_Expr: { kind: 'AEXPR_OP_ANY', name: names(['=']), lexpr, rexpr } };
}

/** Builds the condition `(values) IN (query)`. */
export function isIn(values: readonly Node[], query: SelectStmt): Node {
  const testexpr: Node =
    values.length === 1 ? values[0] : { RowExpr: { args: [...values], row_format: 'COERCE_EXPLICIT_CALL' } };
  return { SubLink: { subLinkType: 'ANY_SUBLINK', testexpr, subselect: { SelectStmt: query } } };
}

export function isDistinct(lexpr: Node, rexpr: Node): Node {
  return { A_Expr: { kind: 'AEXPR_DISTINCT', name: names(['=']), lexpr, rexpr } };
}

export const isNull = (arg: Node): Node => ({ NullTest: { arg, nulltesttype: 'IS_NULL' } });
export const isNotNull = (arg: Node): Node => ({ NullTest: { arg, nulltesttype: 'IS_NOT_NULL' } });
export const not = (arg: Node): Node => ({ BoolExpr: { boolop: 'NOT_EXPR', args: [arg] } });
export const and = (...args: Node[]): Node => junction('AND_EXPR', args);
export const or = (...args: Node[]): Node => junction('OR_EXPR', args);

function junction(boolop: BoolExprType, args: Node[]): Node {
  return args.length === 1 ? args[0] : { BoolExpr: { boolop, args } };
}

/**
 * Joins conditions with AND, for a WHERE or FILTER clause. Undefined if there are none, so that the clause is left out.
 */
export function allOf(conditions: readonly (Node | undefined)[]): Node | undefined {
  const given = conditions.filter((condition) => condition !== undefined);
  return given.length > 0 ? and(...given) : undefined;
}

export const firstElement = (arg: Node): Node => ({
  A_Indirection: { arg, indirection: [{ A_Indices: { uidx: integer(1) } }] },
});

export function sortBy(node: Node, descending: boolean): Node {
  return {
    SortBy: { node, sortby_dir: descending ? 'SORTBY_DESC' : 'SORTBY_ASC', sortby_nulls: 'SORTBY_NULLS_DEFAULT' },
  };
}

export const coalesce = (...args: Node[]): Node => ({ CoalesceExpr: { args } });

export function when(expr: Node, result: Node, defresult?: Node): Node {
  return { CaseExpr: { args: [{ CaseWhen: { expr, result } }], defresult } };
}

export function select(clauses: SelectStmt): SelectStmt {
  return { op: 'SETOP_NONE', ...clauses };
}

export const unionAll = (larg: SelectStmt, rarg: SelectStmt): SelectStmt => ({
  op: 'SETOP_UNION',
  all: true,
  larg,
  rarg,
});

/**
 * Builds `(SELECT value)`. PostgreSQL evaluates such a subquery once per execution, and postgres_fdw ships its result
 * as a parameter, even if it would not ship `value` itself.
 */
export function scalar(value: Node, clauses: SelectStmt = {}): Node {
  const subselect = { SelectStmt: select({ targetList: [target(value)], ...clauses }) };
  return { SubLink: { subLinkType: 'EXPR_SUBLINK', subselect } };
}

export function arrayOf(query: SelectStmt): Node {
  return { SubLink: { subLinkType: 'ARRAY_SUBLINK', subselect: { SelectStmt: query } } };
}

export function subquery(query: SelectStmt, aliasname: string, colnames?: readonly string[]): Node {
  const alias = { aliasname, colnames: colnames && names(colnames) };
  return { RangeSubselect: { subquery: { SelectStmt: query }, alias } };
}
