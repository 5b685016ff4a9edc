/** Walks, compares and takes apart the parse trees of `libpg-query`. No function here modifies a tree. */
import type { A_Expr, Node, ResTarget, SelectStmt } from 'libpg-query';
import { countVisit } from './budget.ts';
import { cannotRewrite } from './cannot-rewrite.ts';

/**
 * A parse node is an object with one key, which names its kind. Kinds start with a capital letter, and field names do
 * not.
 */
function isNode(value: object): value is Node {
  if (Array.isArray(value)) return false;
  for (const key in value) return key.charCodeAt(0) < 97;
  return false;
}

/**
 * Copies a tree, replacing each node for which `replace` returns a node. It does not descend into a replaced node. A
 * subtree without replacements stays the same object, so callers can detect with `===` that a rule did not apply.
 */
export function transform<T>(value: T, replace: (node: Node) => Node | undefined): T {
  if (typeof value !== 'object' || value === null) return value;
  return (isNode(value) ? (replace(value) as T | undefined) : undefined) ?? transformInside(value, replace);
}

/** Like `transform`, but applies `replace` only to the descendants of `value`, and not to `value` itself. */
export function transformInside<T extends object>(value: T, replace: (node: Node) => Node | undefined): T {
  countVisit();
  let copy: T | undefined;
  for (const key in value) {
    const changed = transform(value[key], replace);
    if (changed === value[key]) continue;
    copy ??= (Array.isArray(value) ? [...value] : { ...value }) as T;
    copy[key] = changed;
  }
  return copy ?? value;
}

/** Like `transform`, but stays at one query level: it does not descend into subqueries. */
export function transformLevel<T>(value: T, replace: (node: Node) => Node | undefined): T {
  return transform(value, (node) => replace(node) ?? ('SelectStmt' in node ? node : undefined));
}

/** Returns the nodes that pass `test`, searching subqueries too. It does not search inside a node that passes. */
export function find(value: unknown, test: (node: Node) => boolean): Node[] {
  const found: Node[] = [];
  transform(value, (node) => (test(node) && found.push(node) ? node : undefined));
  return found;
}

/** Like `find`, but stays at one query level: it does not descend into subqueries. */
export function findInLevel(value: unknown, test: (node: Node) => boolean): Node[] {
  return find(value, (node) => test(node) || 'SelectStmt' in node).filter(test);
}

export function childrenOf(node: Node): Node[] {
  return find(node, (child) => child !== node);
}

/**
 * The fields that comparisons ignore: positions in the text, and whether a call used special syntax such as `AT TIME
 * ZONE`.
 */
const MEANINGLESS = /location$|list_(start|end)$|^funcformat$/;

export function sameTree(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false;
  countVisit();
  const left = a as Record<string, unknown>;
  const right = b as Record<string, unknown>;
  for (const key in left) if (!sameTree(left[key], right[key]) && !MEANINGLESS.test(key)) return false;
  for (const key in right)
    if (left[key] === undefined && right[key] !== undefined && !MEANINGLESS.test(key)) return false;
  return true;
}

export function withoutDuplicates(nodes: readonly Node[]): Node[] {
  return nodes.filter((node, index) => nodes.findIndex((other) => sameTree(node, other)) === index);
}

/** The parts of a dotted name such as `schema.table.column`. The `*` in `t.*` is returned as undefined. */
export function partsOf(names: readonly Node[] | undefined): (string | undefined)[] {
  return (names ?? []).map((name) => ('String' in name ? (name.String.sval ?? '') : undefined));
}

/**
 * The last part of a name that is unqualified or qualified by `pg_catalog`. Undefined for a name in any other schema.
 */
export function catalogName(names: readonly Node[] | undefined): string | undefined {
  const parts = partsOf(names);
  return parts.length === 1 || (parts.length === 2 && parts[0] === 'pg_catalog') ? parts.at(-1) : undefined;
}

export function stringOf(node: Node | undefined): string | undefined {
  return node && 'A_Const' in node && node.A_Const.sval ? (node.A_Const.sval.sval ?? '') : undefined;
}

export function integerOf(node: Node | undefined): number | undefined {
  return node && 'A_Const' in node && node.A_Const.ival ? (node.A_Const.ival.ival ?? 0) : undefined;
}

/** The value of a numeric literal, rounded to the nearest double. */
export function numberOf(node: Node | undefined): number | undefined {
  return node && 'A_Const' in node && node.A_Const.fval ? Number(node.A_Const.fval.fval) : integerOf(node);
}

export function itemsOf(node: Node | undefined): Node[] {
  return node && 'List' in node ? (node.List.items ?? []) : [];
}

export interface Binary {
  readonly operator: string;
  readonly left: Node;
  readonly right: Node;
}

export function binaryOf(node: Node, kind: A_Expr['kind'] = 'AEXPR_OP'): Binary | undefined {
  if (!('A_Expr' in node) || node.A_Expr.kind !== kind) return undefined;
  const { name, lexpr: left, rexpr: right } = node.A_Expr;
  const operator = catalogName(name);
  return operator && left && right ? { operator, left, right } : undefined;
}

export function conjunctsOf(node: Node | undefined): Node[] {
  if (!node) return [];
  if (!('BoolExpr' in node) || node.BoolExpr.boolop !== 'AND_EXPR') return [node];
  return (node.BoolExpr.args ?? []).flatMap(conjunctsOf);
}

export function selectOf(node: Node | undefined): SelectStmt {
  return node && 'SelectStmt' in node ? node.SelectStmt : cannotRewrite('a statement other than SELECT');
}

export interface Target extends ResTarget {
  readonly val: Node;
}

export function targetsOf(select: SelectStmt): Target[] {
  return (select.targetList ?? []).map((node) => (node as { ResTarget: Target }).ResTarget);
}

export function isStar(node: Node): boolean {
  const fields =
    'ColumnRef' in node ? node.ColumnRef.fields : 'A_Indirection' in node && node.A_Indirection.indirection;
  return Array.isArray(fields) && fields.some((field) => 'A_Star' in field);
}

/** Whether a query has DISTINCT without ON, which the parser represents as a list of one empty node. */
export function isPlainDistinct({ distinctClause }: SelectStmt): boolean {
  return distinctClause !== undefined && Object.keys(distinctClause[0]).length === 0;
}
