import type { Column, DataType } from '../../columnar/index.ts';
import { TIME_COLUMN, type TreeForm } from './form.ts';
import { seriesPath, splitSeriesPath } from './path.ts';

/**
 * The column that shows a series. In the wide form it is the series' path, and otherwise the measurement's name.
 * A measurement called like the time column or a device column gains an underscore: `time` is `time_`, and so that
 * the two stay distinct whatever else the source holds, `time_` is `time__`.
 */
export function columnOfSeries(form: TreeForm, device: string, measurement: string): string {
  if (form.kind === 'wide') return seriesPath(device, measurement);
  let column = measurement;
  for (const taken of takenNamesLike(form, measurement)) if (taken.length <= column.length) column += '_';
  return column;
}

/** The inverse of `columnOfSeries`. Only the wide form gives a device; undefined if the column can show no series. */
export function seriesOfColumn(form: TreeForm, column: string): { device?: string; measurement: string } | undefined {
  if (form.kind === 'wide') return splitSeriesPath(column);
  const taken = takenNamesLike(form, column);
  if (taken.includes(column)) return undefined;
  return { measurement: column.slice(0, column.length - taken.filter((name) => name.length < column.length).length) };
}

/** The form's own columns that differ from `name` at most in their trailing underscores, shortest first. */
function takenNamesLike(form: TreeForm, name: string): string[] {
  const stem = stemOf(name);
  return [TIME_COLUMN, ...form.tags].filter((taken) => stemOf(taken) === stem).sort((a, b) => a.length - b.length);
}

function stemOf(name: string): string {
  let end = name.length;
  while (name[end - 1] === '_') end--;
  return name.slice(0, end);
}

/** Time, the device's columns, then the fields (keyed by `columnOfSeries`) sorted by name. */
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

/** The narrowest type that holds every value of both, for one name with two types; undefined if there is none. */
export function commonType(a: DataType, b: DataType): DataType | undefined {
  const holdsB = [b, ...(WIDER[b] ?? [])];
  return [a, ...(WIDER[a] ?? [])].find((type) => holdsB.includes(type));
}
