/** Divides a narrow tree into the parts that the long form reads: one tree for each measurement and type. */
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
