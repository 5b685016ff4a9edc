import type { Column, DataType } from '../../columnar/index.ts';
import { TIME_COLUMN, type TreeForm } from './form.ts';
import { seriesPath, splitSeriesPath } from './path.ts';

/**
 * Names the column that holds a series: the series' full path in the wide form, and otherwise the measurement's name. A
 * measurement whose name collides with the time column or a device column gains an underscore, so `time` becomes
 * `time_`. To keep all names distinct, a measurement `time_` then becomes `time__`.
 */
export function columnOfSeries(form: TreeForm, device: string, measurement: string): string {
  if (form.kind === 'wide') return seriesPath(device, measurement);
  let column = measurement;
  for (const taken of takenNamesLike(form, measurement)) if (taken.length <= column.length) column += '_';
  return column;
}

/**
 * The inverse of `columnOfSeries`. Only a column of the wide form identifies a device. Returns undefined if no series
 * could have this column name.
 */
export function seriesOfColumn(form: TreeForm, column: string): { device?: string; measurement: string } | undefined {
  if (form.kind === 'wide') return splitSeriesPath(column);
  const taken = takenNamesLike(form, column);
  if (taken.includes(column)) return undefined;
  return { measurement: column.slice(0, column.length - taken.filter((name) => name.length < column.length).length) };
}

/** Lists the time and device columns whose names equal `name` apart from trailing underscores, shortest first. */
function takenNamesLike(form: TreeForm, name: string): string[] {
  const stem = stemOf(name);
  return [TIME_COLUMN, ...form.tags].filter((taken) => stemOf(taken) === stem).sort((a, b) => a.length - b.length);
}

function stemOf(name: string): string {
  let end = name.length;
  while (name[end - 1] === '_') end--;
  return name.slice(0, end);
}

/**
 * Lists a table's columns: time, the device columns, and then the fields (named by `columnOfSeries`) sorted by name.
 */
export function treeColumns(form: TreeForm, fields: ReadonlyMap<string, DataType>): Column[] {
  return [
    { name: TIME_COLUMN, type: 'timestamp', category: 'time' },
    ...form.tags.map((name): Column => ({ name, type: 'text', category: 'tag' })),
    ...[...fields]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([name, type]): Column => ({ name, type, category: 'field' })),
  ];
}

const WIDER: Partial<Record<DataType, readonly DataType[]>> = {
  int32: ['int64', 'float64'],
  float32: ['float64'],
  text: ['bytes'],
};

/**
 * For a measurement stored with two types, returns the narrowest type that holds both, or undefined if there is none.
 */
export function commonType(a: DataType, b: DataType): DataType | undefined {
  const holdsB = [b, ...(WIDER[b] ?? [])];
  return [a, ...(WIDER[a] ?? [])].find((type) => holdsB.includes(type));
}
