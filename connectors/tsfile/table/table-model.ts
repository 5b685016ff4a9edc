import { SqlError, SqlState } from '../../../columnar/index.ts';
import { columnOfSeries, TIME_COLUMN, type TreeForm } from '../../tree/index.ts';
import type { TableColumn } from '../format/index.ts';
import { type ColumnOccurrence, ColumnUnion, conflictsOf } from './column-union.ts';
import type { QueryColumn } from './columns.ts';
import { type DataFile, isDropped } from './data-file.ts';
import type { SnapshotFile } from './dataset.ts';
import { declaredIn, tagValue } from './declared-types.ts';
import { type MappedTable, MappedTableBuilder } from './mapped-table.ts';
import { PLACEHOLDER_FIELD, recordOf, tableRecordOf } from './own-record.ts';

const CONFLICT_HINT = 'Leave the column out with a column list, or narrow the path to files that have the same type.';
/**
 * The form passed to `columnOfSeries` for table-model columns. It has no device columns, so only a column whose name
 * clashes with `time` is renamed.
 */
const NO_DEVICE_COLUMN: TreeForm = { kind: 'narrow', tags: [] };

/** The part of one file that belongs to a table: the positions of the table's devices, and its schema in that file. */
interface TableInFile {
  readonly dataFile: SnapshotFile;
  readonly table: string;
  readonly positions: readonly number[];
  /** The table's columns according to this file's footer, or undefined if the file is unsealed. */
  readonly tableSchema: readonly TableColumn[] | undefined;
}

export function mapTableModel(dataFiles: readonly SnapshotFile[], table: string): MappedTable {
  const all = dataFiles.flatMap((dataFile) => tableInFile(dataFile, table) ?? []);
  // Files whose rows have all been deleted do not contribute to the schema, because the table may have been dropped and
  // created again with other columns.
  const live = all.filter((part) => !isGone(part, ({ deletions, index }, at) => deletions?.rows(index.devices[at])));
  const described = live.some(({ tableSchema }) => tableSchema !== undefined);
  const union = new ColumnUnion(CONFLICT_HINT);
  if (!described) {
    const newest = all.findLast(({ tableSchema }) => tableSchema !== undefined);
    if (newest !== undefined) addColumns(union, newest, tagNames(newest, all, table), false);
  }
  const tagsOfFiles = live.map((part) => tagNames(part, described ? live : all, table));
  for (const [i, part] of live.entries()) addColumns(union, part, tagsOfFiles[i], true);

  const merged = union.finish();
  const tagColumns = [...merged.values()].filter(({ isTag }) => isTag);
  for (const { conflict } of tagColumns) if (conflict !== undefined) throw conflict;
  const tags = tagColumns.map(({ source }) => source);
  const allText = tagColumns.every(({ type }) => type === 'text');

  const builder = new MappedTableBuilder();
  for (const [i, part] of live.entries()) {
    const { devices } = part.dataFile.file.index;
    const names = tagsOfFiles[i];
    const places = tags.map((tag) => names.indexOf(tag));
    const inOrder = names.every((name, i) => name === tags[i]);
    builder.add(part.dataFile, part.positions, (position) => {
      const stored = devices[position].tags;
      const values = inOrder ? stored : withoutTrailingNulls(places.map((place) => stored[place] ?? null));
      return builder.device(values.length === 1 ? `=${values[0]}` : JSON.stringify(values), () =>
        allText ? values : values.map((text, tag) => tagValue(tagColumns[tag].type, text)),
      );
    });
  }

  const columns: QueryColumn[] = [{ name: TIME_COLUMN, type: 'timestamp', category: 'time' }];
  for (const [name, { source, isTag, type, conflict }] of merged) {
    if (isTag) columns.push({ name, type, category: 'tag', tag: tags.indexOf(source) });
    else if (conflict === undefined) columns.push({ name, type, category: 'field', series: source });
  }
  return builder.finish({ model: 'table', columns, conflicts: conflictsOf(merged) });
}

function tableInFile(dataFile: SnapshotFile, table: string): TableInFile | undefined {
  const { devices, tables } = dataFile.file.index;
  const tableSchema = tables.find(({ name }) => name === table)?.columns;
  const positions: number[] = [];
  for (let position = 0; position < devices.length; position++) {
    if (devices[position].table === table) positions.push(position);
  }
  return tableSchema === undefined && positions.length === 0 ? undefined : { dataFile, table, positions, tableSchema };
}

/** Returns true if, for each of the table's devices in this file, the ranges that `deleted` returns cover all time. */
function isGone(
  { dataFile, positions }: TableInFile,
  deleted: (file: DataFile, position: number) => Parameters<typeof isDropped>[0],
): boolean {
  return positions.length > 0 && positions.every((position) => isDropped(deleted(dataFile.file, position)));
}

function addColumns(union: ColumnUnion, part: TableInFile, tags: readonly string[], heedDeletions: boolean): void {
  const { index, schemas } = part.dataFile.file;
  const record = tableRecordOf(index, part.table);
  const add = (name: string, type: ColumnOccurrence['type'], values: ColumnOccurrence['values']) => {
    if (name === PLACEHOLDER_FIELD && recordOf(index) !== undefined) return;
    union.add(columnOfSeries(NO_DEVICE_COLUMN, '', name), name, {
      type,
      values,
      declared: declaredIn(record, name),
      file: index.name,
    });
  };
  for (const { name, type, category } of part.tableSchema ?? []) {
    if (category === 'tag') add(name, 'TAG', 'some');
    if (category !== 'field') continue;
    const dropped = isGone(part, ({ deletions }, at) => deletions?.column(index.devices[at], name));
    if (!dropped || !heedDeletions) add(name, type, 'none');
  }
  for (const schema of new Set(part.positions.map((position) => schemas[position]))) {
    // The Java writer can leave an empty series that has a tag's name, which must not become a field.
    for (const { name, type, values } of schema) if (!tags.includes(name)) add(name, type, values);
  }
}

/**
 * Returns the table's tag names for one file. An unsealed file has no schema, so it takes the names from the other
 * files, which is safe because IoTDB only ever appends tags.
 */
function tagNames(
  { dataFile, positions, tableSchema }: TableInFile,
  otherFiles: readonly TableInFile[],
  table: string,
): string[] {
  const namesIn = (columns: TableInFile['tableSchema']) =>
    columns?.filter(({ category }) => category === 'tag').map(({ name }) => name);
  const { name: file, devices } = dataFile.file.index;
  let names = namesIn(tableSchema);
  if (names === undefined) {
    const known = otherFiles.map((other) => namesIn(other.tableSchema)).filter((other) => other !== undefined);
    const longest = known.reduce((a, b) => (b.length > a.length ? b : a), known[0]);
    if (known.every((other) => other.every((name, i) => name === longest[i]))) names = longest;
  }
  const count = names?.length ?? 0;
  if (positions.every((position) => devices[position].tags.length <= count)) return names ?? [];
  throw new SqlError(
    SqlState.objectNotInPrerequisiteState,
    `could not read file "${file}": the tags of table "${table}" have no names`,
    {
      detail:
        tableSchema === undefined
          ? 'The file is not sealed, so it has no schema yet, and no sealed file beside it names the tags.'
          : 'A device has more tags than the schema names.',
      hint: 'Flush or close the writer, or give a path that also includes a sealed file of the table.',
    },
  );
}

function withoutTrailingNulls(values: (string | null)[]): (string | null)[] {
  while (values.at(-1) === null) values.pop();
  return values;
}
