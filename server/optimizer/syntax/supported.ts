import type { SelectStmt } from 'libpg-query';

/** The kinds of parse node that the rules understand. Others, such as `JSON_ARRAYAGG`, could hide an aggregate. */
const SUPPORTED_NODES = new Set(
  `A_ArrayExpr A_Const A_Expr A_Indices A_Indirection A_Star BoolExpr BooleanTest CaseExpr CaseWhen CoalesceExpr
  CollateClause ColumnRef CommonTableExpr FuncCall GroupingFunc GroupingSet Integer JoinExpr List MinMaxExpr NamedArgExpr
  NullTest ParamRef RangeFunction RangeSubselect RangeVar ResTarget RowExpr SelectStmt SortBy SQLValueFunction String
  SubLink TypeCast WindowDef`.split(/\s+/),
);

/** The fields for SELECT INTO, ROWS FROM, `USING (…) AS name`, SEARCH, CYCLE and bit strings, which no rule looks at. */
const UNSUPPORTED_FIELDS = new Set([
  'intoClause',
  'is_rowsfrom',
  'join_using_alias',
  'search_clause',
  'cycle_clause',
  'bsval',
]);

/** Whether a query uses only syntax that the rules understand. FOR UPDATE and TABLESAMPLE, for example, are not. */
export function isSupported(query: SelectStmt): boolean {
  const check = (value: unknown): boolean =>
    typeof value !== 'object' ||
    Object.entries(value ?? {}).every(
      ([key, field]) => (/^[A-Z]/.test(key) ? SUPPORTED_NODES.has(key) : !UNSUPPORTED_FIELDS.has(key)) && check(field),
    );
  return check(query);
}
