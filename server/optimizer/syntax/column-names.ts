import type { Node, SelectStmt } from 'libpg-query';
import { target } from './build.ts';
import { cannotRewrite, present } from './cannot-rewrite.ts';
import { isStar, partsOf, selectOf, targetsOf, transformInside } from './tree.ts';

/**
 * An output column's default name. As in PostgreSQL, a name taken from a column or function is strong and survives an
 * enclosing cast, while a name taken from a type or from CASE is weak and does not: `x::text` is "x", `1::int::text` is
 * "text".
 */
interface Name {
  readonly name: string;
  readonly strong: boolean;
}

const strong = (name: string | undefined): Name => ({ name: present(name), strong: true });
const lastWord = (fields: readonly Node[] | undefined): string | undefined =>
  partsOf(fields).findLast((part) => part !== undefined);

/** The name that PostgreSQL gives an output column without an alias, by the rules of its `FigureColname`. */
function figureName(node: Node | undefined): Name | undefined {
  if (!node) return undefined;
  if ('ColumnRef' in node) return strong(lastWord(node.ColumnRef.fields));
  if ('FuncCall' in node) return strong(lastWord(node.FuncCall.funcname));
  if ('A_Expr' in node) return node.A_Expr.kind === 'AEXPR_NULLIF' ? strong('nullif') : undefined;
  if ('CollateClause' in node) return figureName(node.CollateClause.arg);
  if ('TypeCast' in node) return unlessStrong(node.TypeCast.arg, lastWord(node.TypeCast.typeName?.names));
  if ('CaseExpr' in node) return unlessStrong(node.CaseExpr.defresult, 'case');
  if ('GroupingFunc' in node) return strong('grouping');
  if ('A_ArrayExpr' in node) return strong('array');
  if ('RowExpr' in node) return strong('row');
  if ('CoalesceExpr' in node) return strong('coalesce');
  if ('MinMaxExpr' in node) return strong(node.MinMaxExpr.op?.slice(3).toLowerCase());
  if ('SQLValueFunction' in node) return strong(node.SQLValueFunction.op?.replace(/^SVFOP_|_N$/g, '').toLowerCase());
  if ('A_Indirection' in node) {
    const field = lastWord(node.A_Indirection.indirection);
    return field === undefined ? figureName(node.A_Indirection.arg) : strong(field);
  }
  if (!('SubLink' in node)) return undefined;
  const { subLinkType, subselect } = node.SubLink;
  if (subLinkType === 'EXPR_SUBLINK') return strong(firstName(selectOf(subselect)));
  if (subLinkType === 'EXISTS_SUBLINK') return strong('exists');
  return subLinkType === 'ARRAY_SUBLINK' ? strong('array') : undefined;
}

function unlessStrong(inner: Node | undefined, name: string | undefined): Name {
  const found = figureName(inner);
  return found?.strong ? found : { name: present(name), strong: false };
}

function firstName(query: SelectStmt): string {
  if (query.larg) return firstName(query.larg);
  if (query.valuesLists) return 'column1';
  const { name, val } = present(targetsOf(query).at(0));
  return isStar(val) ? cannotRewrite('a star in a scalar subquery') : (name ?? figureName(val)?.name ?? '?column?');
}

/**
 * Adds an explicit alias to every output column, in subqueries too, so that a rule can change a column's expression
 * without changing its name: `SELECT avg(x)` becomes `SELECT avg(x) AS avg`.
 */
export function withColumnNames<T extends object>(tree: T): T {
  return transformInside(tree, (node) => {
    if (!('ResTarget' in node)) return undefined;
    const { name, val } = node.ResTarget;
    if (!val || isStar(val)) return undefined;
    return target(withColumnNames(val), name ?? figureName(val)?.name ?? '?column?');
  });
}
