/**
 * Divides a set of tree-model devices (a `Tree`) into one `Tree` for each measurement and data type. The long form,
 * which has a row for each point, is read as the union of these parts.
 */
import type { DataType } from '../../../columnar/index.ts';
import { treeColumns } from '../../tree/index.ts';
import type { Device, Tree } from './schema.ts';

export function longParts(tree: Tree): Map<string, () => Tree[]> {
  const holders = new Map<string, { readonly column: string; readonly byType: Map<DataType, Device[]> }>();
  for (const device of tree.devices) {
    for (const [column, series] of device.series) {
      const entry = holders.get(series.measurement) ?? { column, byType: new Map<DataType, Device[]>() };
      holders.set(series.measurement, entry);
      const devices = entry.byType.get(series.type) ?? [];
      entry.byType.set(series.type, devices);
      devices.push({ ...device, series: new Map([[column, series]]) });
    }
  }
  const partOf = (column: string, type: DataType, devices: readonly Device[]): Tree => ({
    ...tree,
    devices,
    mixed: new Set(),
    schema: { ...tree.schema, columns: treeColumns(tree.form, new Map([[column, type]])) },
  });
  return new Map(
    [...holders].map(([measurement, { column, byType }]) => [
      measurement,
      () => [...byType].map(([type, devices]) => partOf(column, type, devices)),
    ]),
  );
}
