/** Decides a table's columns from its files together with its foreign table's definition. */
import { choice } from '../../common/options.ts';
import type { DeclaredColumn, TableDefinition } from '../../contract/index.ts';
import type { QueryColumn } from './columns.ts';
import { declaredIn, withDeclaredType } from './declared-types.ts';
import type { Model, ResolvedMapping } from './resolve.ts';

/** Returns the table's columns, with the time column first. */
export function definedColumns(resolved: ResolvedMapping, definition: TableDefinition): readonly QueryColumn[] {
  const { model, mappedTable, stored, record } = resolved;
  const [time, ...others] = mappedTable.columns;
  const name = timeName(resolved, definition);
  const columns = [
    withDeclaredType({ ...time, name }, declaredIn(record, '')),
    ...others.map((column) => {
      // A measurement called `time` was renamed to avoid a clash with the time column. If the time column is itself
      // called something else, there is no clash, and the measurement gets its own name back.
      const restored = column.series === time.name && name !== time.name ? { ...column, name: time.name } : column;
      return withDeclaredType(restored, declaredIn(record, column.series ?? column.name));
    }),
  ];
  return stored ? columns : withNewColumns(model, definition.columns, columns);
}

/**
 * Returns the name of the time column. The primary key's name for it comes first, and then the name that the files
 * record, unless the column list declares `time`. The default is `time`.
 */
function timeName(
  { mappedTable, timeNames, record }: ResolvedMapping,
  { columns, primaryKey }: TableDefinition,
): string {
  const [time, ...others] = mappedTable.columns;
  const isFree = (name: string) => !others.some((other) => other.name.toLowerCase() === name.toLowerCase());
  const isTime = (name: string) => name.toLowerCase() === time.name;
  const recorded =
    columns.length === 0 ? record.time : columns.find(({ name }) => timeNames.has(name.toLowerCase()))?.name;
  const name = primaryKey?.time ?? (columns.some((column) => isTime(column.name)) ? undefined : recorded);
  return name !== undefined && isFree(name) && !isTime(name) ? name : time.name;
}

/**
 * Derives the columns of a table that no file holds yet from its declared columns. Text columns become tags, unless some
 * column has the option `category`.
 */
function withNewColumns(
  model: Model,
  declared: readonly DeclaredColumn[],
  fixed: readonly QueryColumn[],
): QueryColumn[] {
  const categorised = declared.some(({ options }) => options.category !== undefined);
  const taken = new Set(fixed.map(({ name }) => name));
  // A declared column such as `Time` refers to the built-in column `time`, unless the lower-case name is declared as well.
  const standsForFixed = (name: string) =>
    taken.has(name) || (taken.has(name.toLowerCase()) && !declared.some((other) => other.name === name.toLowerCase()));
  const others = declared
    .filter(({ name }) => !standsForFixed(name))
    .map(({ name, type, options, declared }): QueryColumn => {
      const category =
        choice(options, 'category', ['tag', 'field']) ?? (!categorised && type === 'text' ? 'tag' : 'field');
      return withDeclaredType({ name, type, category: model.kind === 'table' ? category : 'field' }, declared);
    });
  return [...fixed, ...others];
}

/** Returns the recorded primary key in the table's present names, with any tags that have been added since. */
export function recordedKey({ record }: ResolvedMapping, columns: readonly QueryColumn[]): string[] | undefined {
  const { key, time = 'time' } = record;
  if (key === undefined) return undefined;
  const placeOf = ({ name, category }: QueryColumn): number => {
    const place = key.findIndex((other) => other.toLowerCase() === (category === 'time' ? time : name).toLowerCase());
    return place < 0 ? key.length : place;
  };
  const identifying = columns.filter(({ category }) => category === 'time' || category === 'tag');
  return identifying.sort((a, b) => placeOf(a) - placeOf(b)).map(({ name }) => name);
}
