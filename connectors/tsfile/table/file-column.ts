import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Found } from '../../storage/index.ts';
import type { MappedTable, Tags } from './mapped-table.ts';

/**
 * Applies the option `file_column`: it adds a tag that holds each file's path below `path`. A device in two files thus
 * becomes two devices, whose rows never merge.
 */
export function withFileColumn(table: MappedTable, name: string, { kind, root }: Found): MappedTable {
  if (name === '' || table.conflicts.has(name) || table.columns.some((column) => column.name === name)) {
    const problem = name === '' ? 'cannot be empty' : `names column "${name}", which the files already have`;
    throw new SqlError(SqlState.fdwInvalidAttributeValue, `option "file_column" ${problem}`, {
      hint: 'Give a new name for the column.',
    });
  }
  const tag = table.columns.filter(({ category }) => category === 'tag').length;
  const folder = kind === 'file' ? root.slice(0, root.lastIndexOf('/')) : root.replace(/\/$/, '');
  const devices: Tags[] = [];
  const sets = table.sets.map((set) =>
    set.map((file) => {
      const path = file.file.entry.location.slice(folder.length + 1);
      const renumbered = new Map<number, number>();
      for (const device of new Set(file.devices)) {
        const others = Array.from({ length: tag }, (_, i) => table.devices[device][i] ?? null);
        renumbered.set(device, devices.push([...others, path]) - 1);
      }
      return { ...file, devices: file.devices.map((device) => renumbered.get(device) as number) };
    }),
  );
  const columns = table.columns.toSpliced(1, 0, { name, type: 'text', category: 'tag', tag });
  return { ...table, columns, devices, sets, byTag: new Map() };
}
