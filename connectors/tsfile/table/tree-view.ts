import type { DataType } from '../../../columnar/index.ts';
import { columnOfSeries, type PathPattern, type TreeForm, tagsOfDevice, treeColumns } from '../../tree/index.ts';
import type { QueryColumn } from '../scan/task.ts';
import { ColumnUnion } from './column-union.ts';
import type { Member } from './source.ts';
import type { Shape } from './source-file.ts';
import { type View, ViewBuilder } from './view.ts';

const WAY_OUT =
  'Leave the column out with a column list, choose devices with the option devices, or give a path that takes in only one of the types.';

export function treeView(members: readonly Member[], form: TreeForm, pattern: PathPattern | undefined): View {
  const wide = form.kind === 'wide';
  const builder = new ViewBuilder();
  const union = new ColumnUnion(WAY_OUT);
  const matches = new Map<string, boolean>();
  const isChosen = (path: string): boolean => {
    if (pattern === undefined) return true;
    if (!matches.has(path)) matches.set(path, pattern.matches(path));
    return matches.get(path) === true;
  };

  for (const member of members) {
    const { index, shapes } = member.file;
    const positions: number[] = [];
    const seen = new Set<Shape>();
    for (const [position, { table, key }] of index.devices.entries()) {
      if (table !== null || !isChosen(key)) continue;
      positions.push(position);
      if (!wide && seen.has(shapes[position])) continue;
      seen.add(shapes[position]);
      for (const { name, type } of shapes[position]) {
        const column = columnOfSeries(form, key, name);
        union.add(column, wide ? column : name, { type, file: index.name, device: key });
      }
    }
    builder.add(member, positions, (position) => {
      const { key } = index.devices[position];
      return builder.device(wide ? '' : key, () => tagsOfDevice(form, key));
    });
  }

  const fields = new Map<string, DataType>();
  for (const [name, { type }] of union.columns) if (!union.conflicts.has(name)) fields.set(name, type);
  const columns = treeColumns(form, fields).map((column): QueryColumn => {
    if (column.category === 'tag') return { ...column, tag: form.tags.indexOf(column.name) };
    return { ...column, series: union.columns.get(column.name)?.source };
  });
  return builder.finish({ model: wide ? 'wide' : 'tree', columns, conflicts: union.conflicts });
}
