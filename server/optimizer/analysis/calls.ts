/** Classifies function calls: built-in, aggregate, window, volatile or set-returning. */
import type { Node, SelectStmt } from 'libpg-query';
import { SUPPORT_ROUTINES } from '../../../columnar/index.ts';
import { type Routine, relationKey, routineKey } from '../catalog.ts';
import { HELPERS } from '../syntax/build.ts';
import { catalogName, find, findInLevel, partsOf } from '../syntax/tree.ts';
import type { QueryContext } from './context.ts';

/** The worst case, assumed for a function that was not looked up, such as one in the schema `pg_temp`. */
const UNKNOWN: Routine = { shadowed: true, volatile: true, aggregate: false, returnsSet: true };

const STABLE: Routine = { shadowed: false, volatile: false, aggregate: false, returnsSet: false };

/**
 * The range functions, such as `lower` and `upper`, that the optimizer itself adds to conditions. The client's
 * statement did not name them, so the catalog lookup has not described them, and they are described here.
 */
const RULES_OWN = new Map(
  ['lower', 'lower_inc', 'lower_inf', 'upper', 'upper_inc', 'upper_inf'].map((name) => [`pg_catalog.${name}`, STABLE]),
);

function routineOf(node: Node, { catalog }: QueryContext): Routine | undefined {
  if (!('FuncCall' in node)) return undefined;
  const [schema, name = ''] = partsOf(node.FuncCall.funcname);
  if (schema === 'tsgate' && HELPERS.some((helper) => helper === name)) return STABLE;
  if (schema === 'tsgate' && SUPPORT_ROUTINES.has(name)) {
    return { ...STABLE, aggregate: SUPPORT_ROUTINES.get(name) === 'aggregate' };
  }
  return (
    catalog.routines.get(routineKey(node.FuncCall.funcname) ?? '') ?? RULES_OWN.get(`${schema}.${name}`) ?? UNKNOWN
  );
}

export interface Call {
  readonly name: string;
  readonly args: readonly Node[];
}

/**
 * Returns a call's name and arguments if it is certain to call the built-in function, and not a user's function of that
 * name.
 */
export function builtinCall(node: Node | undefined, context: QueryContext): Call | undefined {
  if (!node || !('FuncCall' in node)) return undefined;
  const { funcname = [], args = [], func_variadic: variadic } = node.FuncCall;
  const name = catalogName(funcname);
  const sure = funcname.length === 2 || !routineOf(node, context)?.shadowed;
  return name && sure && !variadic ? { name, args } : undefined;
}

export function isWindowCall(node: Node): boolean {
  return 'FuncCall' in node && node.FuncCall.over !== undefined;
}

export function isAggregate(node: Node, context: QueryContext): boolean {
  return !isWindowCall(node) && routineOf(node, context)?.aggregate === true;
}

/** Whether a node calls a volatile or set-returning function. A rewrite must not change how often such a call runs. */
export function isVolatileOrSetReturning(node: Node, context: QueryContext): boolean {
  const routine = routineOf(node, context);
  return routine !== undefined && (routine.volatile || routine.returnsSet);
}

/**
 * Whether evaluating a tree twice gives the same result: it has no volatile call, and no LIMIT or OFFSET to pick
 * arbitrary rows.
 */
export function isRepeatable(tree: unknown, context: QueryContext): boolean {
  const arbitrary = (node: Node): boolean =>
    'SelectStmt' in node && (node.SelectStmt.limitCount ?? node.SelectStmt.limitOffset) !== undefined;
  return find(tree, (node) => arbitrary(node) || routineOf(node, context)?.volatile === true).length === 0;
}

/**
 * Whether evaluating a parse tree twice gives the same result, and the tree reads only ordinary PostgreSQL tables.
 * Those are read under the statement's snapshot, while a source may change between two scans of one statement.
 */
export function isRepeatableAndLocal(tree: unknown, context: QueryContext): boolean {
  const isSource = (node: Node): boolean =>
    'RangeVar' in node &&
    !!context.catalog.relations.get(relationKey(node.RangeVar))?.columns.some(({ stored }) => stored);
  return isRepeatable(tree, context) && find(tree, isSource).length === 0;
}

/**
 * Whether a query only filters and projects the rows of its FROM clause, with no grouping, DISTINCT, window, sort or
 * limit.
 */
export function isProjection(query: SelectStmt, context: QueryContext): boolean {
  const { groupClause, havingClause, distinctClause, limitCount, limitOffset, sortClause, withClause } = query;
  if (!query.fromClause || groupClause || havingClause || distinctClause || withClause) return false;
  if (limitCount || limitOffset || sortClause) return false;
  const special = (node: Node): boolean =>
    isWindowCall(node) || isAggregate(node, context) || isVolatileOrSetReturning(node, context);
  return findInLevel([query.targetList, query.whereClause], special).length === 0;
}
