import type { DataType, Precision } from './data-types.ts';

/** A `tag` identifies the device and an `attribute` describes it; both are constant within one. */
export type Category = 'time' | 'tag' | 'attribute' | 'field';

export interface Column {
  /** Unique within the table, of any length. The gateway shortens names for PostgreSQL. */
  readonly name: string;
  readonly type: DataType;
  readonly category: Category;
  /** For `decimal`: total digits and digits after the point. */
  readonly digits?: readonly [precision: number, scale: number];
}

export interface TableSchema {
  /** At most one has the category `time`, and it is never NULL. A source's own query may have none. */
  readonly columns: readonly Column[];
  readonly precision: Precision;
}

export function timeColumn(schema: TableSchema): Column | undefined {
  return schema.columns.find((column) => column.category === 'time');
}

/** The names and types of a batch's vectors. */
export type Layout = readonly Pick<Column, 'name' | 'type'>[];

export function positionIn(layout: Layout, column: string): number {
  const position = layout.findIndex(({ name }) => name === column);
  if (position < 0) throw new Error(`the batch has no column "${column}"`);
  return position;
}
