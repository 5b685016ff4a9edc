import type { A_Const, A_Expr, FuncCall, Node, SubLink, TypeName } from 'libpg-query';
import { quoteLiteral, quoteName } from '../../sql/names.ts';
import { printQuery, printWindow } from './print-query.ts';
import { cannotRewrite, itemsOf, partsOf, present, selectOf } from './tree.ts';

const words = (constant: string | undefined): string => present(constant).replaceAll('_', ' ');

export function printList(nodes: readonly Node[] | undefined): string {
  return (nodes ?? []).map(print).join(', ');
}

function printName(names: readonly Node[] | undefined): string {
  return partsOf(names)
    .map((part) => (part === undefined ? '*' : quoteName(part)))
    .join('.');
}

export function printType({ names, typmods, arrayBounds = [] }: TypeName): string {
  return printName(names) + (typmods ? `(${printList(typmods)})` : '') + '[]'.repeat(arrayBounds.length);
}

/** Prints an expression. Each operation gets its own parentheses, so precedence plays no part. */
export function print(given: Node | undefined): string {
  const node = present(given);
  if ('A_Const' in node) return printConstant(node.A_Const);
  if ('ColumnRef' in node) return printName(node.ColumnRef.fields);
  if ('ParamRef' in node) return `$${node.ParamRef.number ?? 0}`;
  if ('String' in node) return printName([node]);
  if ('A_Expr' in node) return printOperation(node.A_Expr);
  if ('FuncCall' in node) return printCall(node.FuncCall);
  if ('SubLink' in node) return printSubLink(node.SubLink);
  if ('TypeCast' in node) return `CAST(${print(node.TypeCast.arg)} AS ${printType(present(node.TypeCast.typeName))})`;
  if ('BoolExpr' in node) {
    const { boolop, args = [] } = node.BoolExpr;
    if (boolop === 'NOT_EXPR') return `(NOT ${print(args[0])})`;
    return `(${args.map(print).join(boolop === 'AND_EXPR' ? ' AND ' : ' OR ')})`;
  }
  if ('NullTest' in node) return `(${print(node.NullTest.arg)} ${words(node.NullTest.nulltesttype)})`;
  if ('BooleanTest' in node) return `(${print(node.BooleanTest.arg)} ${words(node.BooleanTest.booltesttype)})`;
  if ('CaseExpr' in node) {
    const { arg, args = [], defresult } = node.CaseExpr;
    const otherwise = defresult ? ` ELSE ${print(defresult)}` : '';
    return `CASE ${arg ? `${print(arg)} ` : ''}${args.map(print).join(' ')}${otherwise} END`;
  }
  if ('CaseWhen' in node) return `WHEN ${print(node.CaseWhen.expr)} THEN ${print(node.CaseWhen.result)}`;
  if ('CoalesceExpr' in node) return `COALESCE(${printList(node.CoalesceExpr.args)})`;
  if ('MinMaxExpr' in node) return `${present(node.MinMaxExpr.op).slice(3)}(${printList(node.MinMaxExpr.args)})`;
  if ('GroupingFunc' in node) return `GROUPING(${printList(node.GroupingFunc.args)})`;
  if ('A_ArrayExpr' in node) return `ARRAY[${printList(node.A_ArrayExpr.elements)}]`;
  if ('NamedArgExpr' in node) return `${quoteName(present(node.NamedArgExpr.name))} => ${print(node.NamedArgExpr.arg)}`;
  if ('RowExpr' in node) {
    return `${node.RowExpr.row_format === 'COERCE_IMPLICIT_CAST' ? '' : 'ROW'}(${printList(node.RowExpr.args)})`;
  }
  if ('CollateClause' in node) {
    return `(${print(node.CollateClause.arg)} COLLATE ${printName(node.CollateClause.collname)})`;
  }
  if ('SQLValueFunction' in node) {
    const { op = '', typmod = 0 } = node.SQLValueFunction;
    return op.endsWith('_N') ? `${op.slice(6, -2)}(${typmod})` : op.slice(6);
  }
  if ('A_Indirection' in node) {
    const { arg, indirection = [] } = node.A_Indirection;
    return `(${print(arg)})${indirection.map(printIndirection).join('')}`;
  }
  if ('SortBy' in node) {
    const { node: key, sortby_dir: direction = '', sortby_nulls: nulls = '', useOp } = node.SortBy;
    const options = [direction, nulls].filter((option) => !option.endsWith('DEFAULT'));
    return [print(key), ...options.map((option) => words(option.slice(7))), ...partsOf(useOp)].join(' ');
  }
  if ('GroupingSet' in node) {
    const kind = present(node.GroupingSet.kind).slice('GROUPING_SET_'.length);
    return `${kind === 'EMPTY' ? '' : kind.replace('SETS', 'GROUPING SETS')}(${printList(node.GroupingSet.content)})`;
  }
  return cannotRewrite(Object.keys(node).join());
}

function printConstant({ ival, fval, boolval, sval, isnull }: A_Const): string {
  if (isnull) return 'NULL';
  if (sval) return quoteLiteral(sval.sval ?? '');
  if (boolval) return boolval.boolval ? 'true' : 'false';
  const digits = ival ? String(ival.ival ?? 0) : present(fval?.fval);
  return digits.startsWith('-') ? `(${digits})` : digits;
}

function printIndirection(step: Node): string {
  if (!('A_Indices' in step)) return `.${printName([step])}`;
  const { is_slice: slice, lidx: from, uidx: to } = step.A_Indices;
  return `[${from ? print(from) : ''}${slice ? ':' : ''}${to ? print(to) : ''}]`;
}

function printOperator(name: readonly Node[] | undefined): string {
  const symbol = present(partsOf(name).at(-1));
  return name && name.length > 1 ? `OPERATOR(${printName(name.slice(0, -1))}.${symbol})` : symbol;
}

function printOperation({ kind, name, lexpr, rexpr }: A_Expr): string {
  const operator = printOperator(name);
  const negation = operator.startsWith('!') || operator === '<>' ? 'NOT ' : '';
  if (kind === 'AEXPR_OP' && !lexpr) return `(${operator} ${print(rexpr)})`;
  const left = print(lexpr);
  switch (kind) {
    case 'AEXPR_OP':
      return `(${left} ${operator} ${print(rexpr)})`;
    case 'AEXPR_OP_ANY':
    case 'AEXPR_OP_ALL': {
      // A lone subquery there would be read as a set of rows. The planner removes the CASE.
      const right = present(rexpr);
      const rows = 'SubLink' in right && right.SubLink.subLinkType === 'EXPR_SUBLINK';
      return `(${left} ${operator} ${kind.slice(-3)} (${rows ? `CASE WHEN true THEN ${print(right)} END` : print(right)}))`;
    }
    case 'AEXPR_DISTINCT':
    case 'AEXPR_NOT_DISTINCT':
      return `(${left} IS ${words(kind.slice(6))} FROM ${print(rexpr)})`;
    case 'AEXPR_NULLIF':
      return `NULLIF(${left}, ${print(rexpr)})`;
    case 'AEXPR_IN':
      return `(${left} ${negation}IN (${printList(itemsOf(rexpr))}))`;
    case 'AEXPR_LIKE':
    case 'AEXPR_ILIKE':
      return `(${left} ${negation}${kind.slice(6)} ${print(rexpr)})`;
    case 'AEXPR_SIMILAR': {
      const pattern = rexpr && 'FuncCall' in rexpr ? rexpr.FuncCall.args : undefined;
      return `(${left} ${negation}SIMILAR TO ${present(pattern).map(print).join(' ESCAPE ')})`;
    }
    default:
      // The forms of BETWEEN have their keywords for a name.
      return `(${left} ${operator} ${itemsOf(rexpr).map(print).join(' AND ')})`;
  }
}

function printCall(call: FuncCall): string {
  const args = (call.args ?? []).map(print);
  if (call.func_variadic) args.push(`VARIADIC ${args.pop()}`);
  const order = call.agg_order ? ` ORDER BY ${printList(call.agg_order)}` : '';
  const inside = call.agg_star ? '*' : (call.agg_distinct ? 'DISTINCT ' : '') + args.join(', ');
  let sql = printName(call.funcname);
  sql += call.agg_within_group ? `(${inside}) WITHIN GROUP (${order})` : `(${inside}${order})`;
  if (call.agg_filter) sql += ` FILTER (WHERE ${print(call.agg_filter)})`;
  if (call.over) sql += ` OVER ${call.over.name ? quoteName(call.over.name) : printWindow(call.over)}`;
  return sql;
}

function printSubLink({ subLinkType: type, subselect, testexpr, operName }: SubLink): string {
  const query = `(${printQuery(selectOf(subselect))})`;
  if (type === 'EXPR_SUBLINK') return query;
  if (type === 'EXISTS_SUBLINK') return `EXISTS ${query}`;
  if (type === 'ARRAY_SUBLINK') return `ARRAY${query}`;
  return `(${print(testexpr)} ${operName ? `${printOperator(operName)} ${present(type).slice(0, 3)}` : 'IN'} ${query})`;
}
