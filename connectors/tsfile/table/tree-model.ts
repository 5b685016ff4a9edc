import type { DataType } from '../../../columnar/index.ts';
import {
  columnOfSeries,
  type PathPattern,
  seriesPath,
  type TreeForm,
  tagsOfDevice,
  treeColumns,
} from '../../tree/index.ts';
import { ColumnUnion, conflictsOf } from './column-union.ts';
import type { QueryColumn } from './columns.ts';
import type { MeasurementSchemas } from './data-file.ts';
import type { SnapshotFile } from './dataset.ts';
import { declaredIn } from './declared-types.ts';
import { type MappedTable, MappedTableBuilder } from './mapped-table.ts';
import { tableRecordOf } from './own-record.ts';

const CONFLICT_HINT =
  'Leave the column out with a column list, choose devices with the option devices, or narrow the path to files that have the same type.';

export function mapTreeModel(
  dataFiles: readonly SnapshotFile[],
  form: TreeForm,
  pattern: PathPattern | undefined,
): MappedTable {
  const wide = form.kind === 'wide';
  const builder = new MappedTableBuilder();
  const union = new ColumnUnion(CONFLICT_HINT);
  const matches = new Map<string, boolean>();
  const isChosen = (path: string): boolean => {
    if (pattern === undefined) return true;
    if (!matches.has(path)) matches.set(path, pattern.matches(path));
    return matches.get(path) === true;
  };

  for (const dataFile of dataFiles) {
    const { index, schemas } = dataFile.file;
    const record = tableRecordOf(index, null);
    const positions: number[] = [];
    const seen = new Set<MeasurementSchemas>();
    for (const [position, { table, key }] of index.devices.entries()) {
      if (table !== null || !isChosen(key)) continue;
      positions.push(position);
      if (!wide && seen.has(schemas[position])) continue;
      seen.add(schemas[position]);
      for (const { name, type, values } of schemas[position]) {
        const column = columnOfSeries(form, key, name);
        const declared = record && (declaredIn(record, seriesPath(key, name)) ?? declaredIn(record, name));
        union.add(column, wide ? column : name, { type, values, declared, file: index.name, device: key });
      }
    }
    builder.add(dataFile, positions, (position) => {
      const { key } = index.devices[position];
      return builder.device(wide ? '' : key, () => tagsOfDevice(form, key));
    });
  }

  const fields = new Map<string, DataType>();
  const merged = union.finish();
  for (const [name, { type, conflict }] of merged) if (conflict === undefined) fields.set(name, type);
  const columns = treeColumns(form, fields).map((column): QueryColumn => {
    if (column.category === 'tag') return { ...column, tag: form.tags.indexOf(column.name) };
    return { ...column, series: merged.get(column.name)?.source };
  });
  return builder.finish({ model: wide ? 'wide' : 'tree', columns, conflicts: conflictsOf(merged) });
}
