import type { DataType, Precision } from './data-types.ts';

/** The role of a column. Tags identify a device and attributes describe it, so both have one value for each device. */
export type Category = 'time' | 'tag' | 'attribute' | 'field';

export interface Column {
  /**
   * The column's name, which is unique in its table and may have any length. The gateway shortens long names for
   * PostgreSQL.
   */
  readonly name: string;
  readonly type: DataType;
  readonly category: Category;
  /** For a `decimal` column, the total number of digits and the number of digits after the point. */
  readonly digits?: readonly [precision: number, scale: number] | undefined;
  /**
   * The PostgreSQL type that the source has recorded for the column, such as `numeric(8,2)`. A foreign table that is
   * created without a column list gives the column this type.
   */
  readonly declared?: string;
}

export interface TableSchema {
  /**
   * At most one column has the category `time`, and that column is never NULL. A table defined by a query may have no
   * time column.
   */
  readonly columns: readonly Column[];
  readonly precision: Precision;
}

export function timeColumn(schema: TableSchema): Column | undefined {
  return schema.columns.find((column) => column.category === 'time');
}

/** The names and types of a batch's vectors. */
export type BatchSchema = readonly Pick<Column, 'name' | 'type'>[];

export function positionIn(layout: BatchSchema, column: string): number {
  const position = layout.findIndex(({ name }) => name === column);
  if (position < 0) throw new Error(`the batch has no column "${column}"`);
  return position;
}
