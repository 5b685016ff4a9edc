/**
 * Sends a partial aggregate through a `security_barrier` view, which PostgreSQL itself never does. The aggregate is described
 * in JSON to a function that checks it, and runs it on the view's own query (see `catalog/sql/routines/barrier-views.sql`).
 *
 *   SELECT device, max(power) FROM mine WHERE power > $1 GROUP BY 1 HAVING tsgate.is_partial(count(*))
 *     =>
 *   SELECT tsgate.barrier_value(cells[1], NULL::text) AS device, tsgate.barrier_value(cells[2], NULL::real) AS max
 *   FROM tsgate.barrier_groups('mine', '{…}', ARRAY[tsgate.barrier_constant($1)]) AS groups (cells)
 *
 * The two are equal if the query runs with the rights of the client, so the rule must not be applied to a view's query.
 */
import type { Node, RangeVar, SelectStmt } from 'libpg-query';
import { withoutBetween } from '../analysis/comparisons.ts';
import { isShippableOperand } from '../analysis/constants.ts';
import type { QueryContext } from '../analysis/context.ts';
import { isText, typeNamed, typeOf } from '../analysis/expression-types.ts';
import { SelectScope } from '../analysis/scope.ts';
import { relationKey } from '../catalog.ts';
import {
  array,
  boolean,
  cast,
  column,
  helper,
  integer,
  scalar,
  select,
  TRUE,
  target,
  text,
  when,
} from '../syntax/build.ts';
import { binaryOf, find, integerOf, itemsOf, partsOf, stringOf, targetsOf, transformInside } from '../syntax/tree.ts';

type Description = Readonly<Record<string, unknown>>;

const COMPARISONS = ['=', '<>', '<', '<=', '>', '>='];
const ARITHMETIC = ['+', '-', '*', '/', '%'];

/**
 * Whether a FROM item is a `security_barrier` view that the client may read, and that is simple enough for an aggregate
 * to be pushed through it to the source.
 */
export function isBarrierView(node: Node, { catalog }: QueryContext): node is { RangeVar: RangeVar } {
  const relation = 'RangeVar' in node ? catalog.relations.get(relationKey(node.RangeVar)) : undefined;
  return relation?.barrier === true && relation.readable;
}

/**
 * Replaces each partial aggregate over a `security_barrier` view in a query by a call of `tsgate.barrier_groups`, which
 * lets the source compute it.
 */
export function throughBarrierViews(query: SelectStmt, context: QueryContext): SelectStmt {
  if (![...context.catalog.relations.values()].some(({ barrier }) => barrier)) return query;
  const cteNames = new Set<string | undefined>();
  find(query, (node) => 'CommonTableExpr' in node && !cteNames.add(node.CommonTableExpr.ctename));
  const visit = (node: Node): Node | undefined => {
    const [from, ...others] = ('SelectStmt' in node && node.SelectStmt.fromClause) || [];
    if (!('SelectStmt' in node) || !from || others.length > 0 || !isBarrierView(from, context)) return undefined;
    const rewritten = !cteNames.has(from.RangeVar.relname) && callFor(node.SelectStmt, from.RangeVar, context);
    return rewritten ? { SelectStmt: rewritten } : undefined;
  };
  return transformInside(query, visit);
}

function callFor(query: SelectStmt, view: RangeVar, context: QueryContext): SelectStmt | undefined {
  const { havingClause: having, whereClause = TRUE, groupClause = [], fromClause } = query;
  const isPartial =
    having && 'FuncCall' in having && partsOf(having.FuncCall.funcname).join('.') === 'tsgate.is_partial';
  const hasMore = query.sortClause || query.limitCount || query.limitOffset || query.distinctClause || query.withClause;
  if (!isPartial || hasMore || view.alias?.colnames || !view.inh) return undefined;
  const describer = new Describer(new SelectScope(query, context));
  const targets = targetsOf(query);
  const values = targets.map(({ val }) => val);
  // `tsgate.barrier_groups` takes group keys as positions in the select list, as in `GROUP BY 1`. A key that is written
  // as an expression is therefore appended to that list, and its new position is used.
  const keys = groupClause.map((key) => integerOf(key) ?? values.push(key));
  const described = {
    targets: values.map((value) => describer.describe(value)),
    where: describer.describe(whereClause),
    keys,
  };
  if (describer.failed) return undefined;

  const name = [view.schemaname ?? [], view.relname ?? ''].flat().map((part) => `"${part.replaceAll('"', '""')}"`);
  const constants = array(
    describer.constants.map((constant) => helper('barrier_constant', constant)),
    'jsonb',
  );
  const groups = helper(
    'barrier_groups',
    cast(text(name.join('.')), 'regclass'),
    text(JSON.stringify(described)),
    constants,
  );
  const alias = { aliasname: 'tsgate groups', colnames: [{ String: { sval: 'cells' } }] };
  return select({
    targetList: targets.map(({ val, name }, at) => {
      const indirection = [{ A_Indices: { uidx: integer(at + 1) } }];
      const cell = { A_Indirection: { arg: column(alias.aliasname, 'cells'), indirection } };
      // `tsgate.barrier_value` converts a result from text to the type of its second argument. That argument is `CASE
      // WHEN false THEN (SELECT original_expression …) END`: a NULL of the right type, whose subquery never runs.
      const sample = when(boolean(false), scalar(val, { fromClause }));
      return target(helper('barrier_value', cell, sample), name ?? describer.scope.columnOf(val)?.name);
    }),
    fromClause: [{ RangeFunction: { functions: [{ List: { items: [groups, {} as Node] } }], alias } }],
  });
}

/**
 * Converts expressions into the JSON that the SQL function `tsgate.barrier_sql` checks and prints. Constants are passed
 * separately, so that they are evaluated with the client's rights and not with the view owner's.
 */
class Describer {
  readonly scope: SelectScope;
  readonly constants: Node[] = [];
  failed = false;

  constructor(scope: SelectScope) {
    this.scope = scope;
  }

  describe(given: Node): Description | undefined {
    const description = this.#describe(withoutBetween(given));
    this.failed ||= description === undefined;
    return description;
  }

  #describe(node: Node): Description | undefined {
    const { scope } = this;
    const of = (kind: string, args: readonly Node[], more: Description = {}): Description => ({
      kind,
      args: args.map((arg) => this.describe(arg)),
      ...more,
    });
    const read = scope.columnOf(node);
    if (read) return read.type ? { kind: 'column', name: read.name } : undefined;
    if ('A_Const' in node && typeOf(node, scope) === 'unknown')
      return { kind: 'literal', text: stringOf(node) ?? null };
    if (isShippableOperand(node, scope)) return { kind: 'constant', number: this.constants.push(node) };
    if ('BoolExpr' in node)
      return of(String(node.BoolExpr.boolop).replace('_EXPR', '').toLowerCase(), node.BoolExpr.args ?? []);
    if ('NullTest' in node && node.NullTest.arg) {
      const test = of('is null', [node.NullTest.arg]);
      return node.NullTest.nulltesttype === 'IS_NULL' ? test : { kind: 'not', args: [test] };
    }
    if ('TypeCast' in node && node.TypeCast.arg && !node.TypeCast.typeName?.typmods) {
      const name = typeNamed(node.TypeCast.typeName);
      return name === undefined ? undefined : of('cast', [node.TypeCast.arg], { name });
    }
    if ('FuncCall' in node) {
      const { funcname, args = [], agg_filter: filter, agg_distinct, agg_order, over, func_variadic } = node.FuncCall;
      const [name, schema = 'pg_catalog'] = partsOf(funcname).toReversed();
      const isShadowed = funcname?.length === 1 && scope.context.catalog.routines.get(name ?? '')?.shadowed;
      if (agg_distinct || agg_order || over || func_variadic || isShadowed) return undefined;
      if (schema !== 'pg_catalog' && schema !== 'tsgate') return undefined;
      return of('call', args, { schema, name, filter: filter && this.describe(filter) });
    }
    const list = binaryOf(node, 'AEXPR_IN');
    if (list) {
      const test = of('in', [list.left, ...itemsOf(list.right)]);
      return list.operator === '=' ? test : { kind: 'not', args: [test] };
    }
    const any = binaryOf(node, 'AEXPR_OP_ANY');
    const { operator: name = '', left, right } = any ?? binaryOf(node) ?? {};
    if (!left || !right) return undefined;
    if (ARITHMETIC.includes(name) && !any) return of('arithmetic', [left, right], { name });
    // Comparing text with an operand of unknown type is refused, except by `=`. The operand may have a COLLATE clause,
    // which changes the comparison and would be lost in the JSON.
    const types = [typeOf(left, scope), typeOf(right, scope)];
    if (!COMPARISONS.includes(name) || (name !== '=' && types.some(isText) && types.includes(undefined)))
      return undefined;
    return of(any ? 'any' : 'compare', [left, right], { name });
  }
}
