import { type Column, DATA_TYPES, isNumberType, type PgType } from '../../../columnar/index.ts';
import type { FragmentExpression } from '../fragment/expression.ts';
import { baseType } from '../mapping/column-types.ts';
import type { MappedColumn, MappedTable } from '../mapping/mapped-table.ts';

export type SourceColumn = MappedColumn & { readonly source: Column };

/**
 * Returns the source column if an expression is just that column, perhaps inside casts that change no value. The
 * result's `to` is the type of the outermost cast.
 */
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
  // A cast from a float to numeric keeps only 6 or 15 digits, so it can change the value.
  const widens =
    isNumberType(inner.from) &&
    DATA_TYPES[inner.from].shownAs.includes(to) &&
    !(to === 'numeric' && inner.to === 'real');
  return toNumeric || widens ? { ...inner, to } : undefined;
}
