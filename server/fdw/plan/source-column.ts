import { type Column, DATA_TYPES, isNumberType, type PgType } from '../../../columnar/index.ts';
import type { FragmentExpression } from '../fragment/expression.ts';
import { baseType } from '../mapping/column-types.ts';
import type { MappedColumn, MappedTable } from '../mapping/mapped-table.ts';

export type SourceColumn = MappedColumn & { readonly source: Column };

/** The column that an expression is, under casts that change no value. Its `to` is then the outermost type. */
export function columnOf(expression: FragmentExpression, table: MappedTable): SourceColumn | undefined {
  if (expression.kind === 'column') {
    const column = table.column(expression.name);
    return column?.source === undefined ? undefined : (column as SourceColumn);
  }
  if (expression.kind !== 'cast' || expression.type.includes('(')) return undefined;
  const inner = columnOf(expression.operand, table);
  const to = baseType(expression.type) as PgType;
  if (inner === undefined || to === inner.to) return inner;
  const toNumeric = to === 'numeric' && inner.to === 'bigint';
  // From a float to numeric, PostgreSQL keeps only 6 or 15 digits.
  const widens =
    isNumberType(inner.from) &&
    DATA_TYPES[inner.from].shownAs.includes(to) &&
    !(to === 'numeric' && inner.to === 'real');
  return toNumeric || widens ? { ...inner, to } : undefined;
}
