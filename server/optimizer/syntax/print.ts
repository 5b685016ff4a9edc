/** Prints a parse tree as SQL with `pgsql-deparser`, and checks the text by parsing it again. */
import type { A_Const, FuncCall, Node, SelectStmt, TypeCast, TypeName, WindowDef } from 'libpg-query';
import { Deparser } from 'pgsql-deparser';
import { quoteLiteral, quoteName } from '../../sql/names.ts';
import { parseSql } from '../../sql/parse.ts';
import { TRUE, when } from './build.ts';
import { present } from './cannot-rewrite.ts';
import { partsOf, sameTree, transformInside } from './tree.ts';

/** Returns a query's SQL, or undefined if that SQL would not parse back to the same query. */
export async function printQuery(query: SelectStmt): Promise<string | undefined> {
  const node = withPrintableArrays({ SelectStmt: query });
  const sql = new Printer(node, { pretty: false }).deparseQuery();
  const parsed = await parseSql(sql);
  return parsed?.length === 1 && sameTree(normalize(parsed[0].node), normalize(node)) ? sql : undefined;
}

/** Prints a type's name as it was qualified. `modifiers` is the text for a precision or length, such as `(3)`. */
export function printType({ names, arrayBounds = [] }: TypeName, modifiers = ''): string {
  return printName(names) + modifiers + '[]'.repeat(arrayBounds.length);
}

function printName(names: readonly Node[] | undefined): string {
  return partsOf(names).map(present).map(quoteName).join('.');
}

type PrintContext = Parameters<Deparser['SelectStmt']>[1];

const OPERATIONS = ['A_Expr', 'BoolExpr', 'BooleanTest', 'CollateClause', 'NullTest'];

/** `pgsql-deparser`, corrected where its output would mean something other than the tree. */
class Printer extends Deparser {
  /**
   * The first key of each `GROUP BY DISTINCT`. `pgsql-deparser` leaves out DISTINCT, so `visit` prints it before these
   * keys.
   */
  readonly #afterDistinct = new Set<Node>();

  /** Prints every operation in parentheses, because `pgsql-deparser` omits some that operator precedence needs. */
  override visit(node: Node, context?: PrintContext): string {
    if (this.#afterDistinct.delete(node)) return `DISTINCT ${this.visit(node, context)}`;
    const sql = super.visit(withQuotedNames(node), context);
    const isOperation = OPERATIONS.some((kind) => kind in node) || ('SubLink' in node && node.SubLink.testexpr);
    return isOperation || ('A_Const' in node && sql.startsWith('-')) ? `(${sql})` : sql;
  }

  /**
   * Prints `FETCH FIRST n ROWS WITH TIES` itself, because `pgsql-deparser` prints `LIMIT n`, which loses the tied rows.
   */
  override SelectStmt(query: SelectStmt, context: PrintContext): string {
    if (query.groupDistinct) this.#afterDistinct.add(present(query.groupClause?.[0]));
    if (query.limitOption !== 'LIMIT_OPTION_WITH_TIES') return super.SelectStmt(query, context);
    const unlimited = super.SelectStmt({ ...query, limitCount: undefined }, context);
    return `${unlimited} FETCH FIRST (${this.visit(present(query.limitCount), context)}) ROWS WITH TIES`;
  }

  /**
   * Prints a cast with its type's schema. `pgsql-deparser` drops `pg_catalog`, so the client's search path could lead
   * to another type of the same name.
   */
  override TypeCast({ arg, typeName }: TypeCast, context: PrintContext): string {
    const modifiers = typeName?.typmods?.map((modifier) => this.visit(modifier, context));
    return `CAST(${this.visit(present(arg), context)} AS ${printType(present(typeName), modifiers && `(${modifiers})`)})`;
  }

  /**
   * Prints every call as `name(arguments)`. `pgsql-deparser` prints some functions in special syntax, such as EXTRACT
   * and AT TIME ZONE, which not all arguments fit, so it is given the call under a placeholder name.
   */
  override FuncCall(call: FuncCall, context: PrintContext): string {
    const over = call.over && withQuotedWindowNames(call.over);
    const placeholder = { ...call, over, funcname: [{ String: { sval: 'f' } }], funcformat: undefined };
    return printName(call.funcname) + super.FuncCall(placeholder, context).slice(1);
  }

  /**
   * Quotes strings itself, because `pgsql-deparser` prints one such as `'\x00'` in a form whose value depends on the
   * client's `standard_conforming_strings`.
   */
  override A_Const(constant: A_Const, context: PrintContext): string {
    return constant.sval ? quoteLiteral(constant.sval.sval ?? '') : super.A_Const(constant, context);
  }

  /**
   * Puts a subscripted expression in parentheses. The grammar needs them in `(ARRAY[…])[1]` and `(COALESCE(…))[1]`, and
   * `pgsql-deparser` omits them.
   */
  override A_Indirection(node: Parameters<Deparser['A_Indirection']>[0], context: PrintContext): string {
    const steps = super.A_Indirection({ ...node, arg: { ParamRef: { number: 1 } } }, context).slice('$1'.length);
    return `(${this.visit(present(node.arg), context)})${steps}`;
  }
}

const quoteIfGiven = (name: string | undefined): string | undefined => name && quoteName(name);

/** Quotes the names of CTEs, windows, arguments and joins in a node, because `pgsql-deparser` prints them unquoted. */
function withQuotedNames(node: Node): Node {
  if ('WindowDef' in node) return { WindowDef: withQuotedWindowNames(node.WindowDef) };
  if ('NamedArgExpr' in node)
    return { NamedArgExpr: { ...node.NamedArgExpr, name: quoteIfGiven(node.NamedArgExpr.name) } };
  if ('CommonTableExpr' in node) {
    return { CommonTableExpr: { ...node.CommonTableExpr, ctename: quoteIfGiven(node.CommonTableExpr.ctename) } };
  }
  if (!('JoinExpr' in node) || !node.JoinExpr.alias) return node;
  const { alias } = node.JoinExpr;
  return { JoinExpr: { ...node.JoinExpr, alias: { ...alias, aliasname: quoteIfGiven(alias.aliasname) } } };
}

function withQuotedWindowNames(window: WindowDef): WindowDef {
  return { ...window, name: quoteIfGiven(window.name), refname: quoteIfGiven(window.refname) };
}

/**
 * In `x = ANY ((SELECT array))` PostgreSQL takes the subquery for a set of rows, and not for one array. Wrapping the
 * subquery in `CASE WHEN true THEN … END` prevents that, and the planner removes the CASE again.
 */
function withPrintableArrays(node: Node): Node {
  const result = transformInside(node, withPrintableArrays);
  if (!('A_Expr' in result) || !/ANY|ALL/.test(result.A_Expr.kind ?? '')) return result;
  const { rexpr } = result.A_Expr;
  const isScalarSubquery = rexpr && 'SubLink' in rexpr && rexpr.SubLink.subLinkType === 'EXPR_SUBLINK';
  return isScalarSubquery ? { A_Expr: { ...result.A_Expr, rexpr: when(TRUE, rexpr) } } : result;
}

/** The values that the parser fills in for a field which the constructors in `build.ts` leave out. */
const DEFAULTS: Readonly<Record<string, readonly unknown[]>> = {
  limitOption: ['LIMIT_OPTION_DEFAULT', 'LIMIT_OPTION_COUNT'],
  relpersistence: ['p'],
  typemod: [-1],
};

/**
 * Removes the differences between a tree that a rule built and the same tree as the parser gives it. The parser omits
 * fields that are zero, false or empty, fills in `DEFAULTS`, and turns `(a AND b) AND c` into one AND of three operands.
 */
function normalize(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.length > 0 ? value.map(normalize) : undefined;
  const node = value as Node;
  const fields = 'BoolExpr' in node ? { BoolExpr: { ...node.BoolExpr, args: operandsOf(node) } } : value;
  const kept = Object.entries(fields).filter(([key, field]) => field && !DEFAULTS[key]?.includes(field));
  return Object.fromEntries(kept.map(([key, field]) => [key, normalize(field)]));
}

function operandsOf({ BoolExpr: { boolop, args = [] } }: Extract<Node, { BoolExpr: unknown }>): Node[] {
  if (boolop === 'NOT_EXPR') return args;
  return args.flatMap((arg) => ('BoolExpr' in arg && arg.BoolExpr.boolop === boolop ? operandsOf(arg) : [arg]));
}
