import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Found } from '../../storage/index.ts';
import type { QueryColumn } from './columns.ts';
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
  const folder = kind === 'file' ? root.slice(0, root.lastIndexOf('/')) : root.replace(/\/$/, '');
  return withFileTags(table, [{ name }], (location) => [location.slice(folder.length + 1)]);
}

/** Adds tags whose values depend on a file's location. Rows merge only between files that have the same values. */
export function withFileTags(
  table: MappedTable,
  added: readonly Pick<QueryColumn, 'name' | 'isFromFolder'>[],
  valuesOf: (location: string) => Tags,
): MappedTable {
  const first = table.columns.filter(({ category }) => category === 'tag').length;
  const devices: Tags[] = [];
  const numbersByValues = new Map<string, Map<number, number>>();
  const sets = table.sets.map((set) =>
    set.map((file) => {
      const values = valuesOf(file.file.entry.location);
      const key = JSON.stringify(values);
      const renumbered = numbersByValues.get(key) ?? new Map<number, number>();
      numbersByValues.set(key, renumbered);
      for (const device of file.devices) {
        if (renumbered.has(device)) continue;
        const others = Array.from({ length: first }, (_, i) => table.devices[device][i] ?? null);
        renumbered.set(device, devices.push([...others, ...values]) - 1);
      }
      return { ...file, devices: file.devices.map((device) => renumbered.get(device) as number) };
    }),
  );
  const tags = added.map((column, i): QueryColumn => ({ ...column, type: 'text', category: 'tag', tag: first + i }));
  return { ...table, columns: table.columns.toSpliced(1, 0, ...tags), devices, sets, byTag: new Map() };
}
