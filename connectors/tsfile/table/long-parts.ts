/** Divides a narrow table into the parts that the long form reads: one table for each measurement and type. */
import type { DataType } from '../../../columnar/index.ts';
import { commonType } from '../../tree/index.ts';
import { DATA_TYPES } from './columns.ts';
import type { MeasurementSchemas } from './data-file.ts';
import { type MappedTable, MappedTableBuilder, type TableFile } from './mapped-table.ts';

/** The devices of one file that store a measurement with one type, as indexes into the file's `positions`. */
interface Holders {
  readonly file: TableFile;
  readonly type: DataType;
  readonly indexes: readonly number[];
}

/**
 * The long form reads each measurement as a table with one field, and this is that field's name. It is fixed so that it
 * cannot clash with the time column or a tag, whatever the measurement is called.
 */
const FIELD = 'value';

const known = new WeakMap<MappedTable, LongParts>();

export class LongParts {
  readonly measurements: readonly string[];
  readonly #narrow: MappedTable;
  readonly #holders = new Map<string, Holders[]>();
  readonly #parts = new Map<string, MappedTable[]>();

  static of(narrow: MappedTable): LongParts {
    const parts = known.get(narrow) ?? new LongParts(narrow);
    known.set(narrow, parts);
    return parts;
  }

  private constructor(narrow: MappedTable) {
    this.#narrow = narrow;
    for (const file of narrow.sets.flat().sort((a, b) => a.rank - b.rank)) {
      const bySchemas = new Map<MeasurementSchemas, number[]>();
      for (const [index, position] of file.positions.entries()) append(bySchemas, file.file.schemas[position], index);
      for (const [schemas, indexes] of bySchemas) {
        for (const { name, type, values } of schemas) {
          if (values !== 'none') append(this.#holders, name, { file, type: DATA_TYPES[type], indexes });
        }
      }
    }
    this.measurements = [...this.#holders.keys()].sort();
  }

  tablesOf(measurement: string): readonly MappedTable[] {
    const parts = this.#parts.get(measurement) ?? this.#divide(measurement);
    this.#parts.set(measurement, parts);
    return parts;
  }

  #divide(measurement: string): MappedTable[] {
    const holders = this.#holders.get(measurement) ?? [];
    // A series whose type was widened between files stays in one part, so that its overlapping points still merge.
    const typeOfDevice = new Map<number, DataType | undefined>();
    for (const { file, type, indexes } of holders) {
      for (const device of indexes.map((index) => file.devices[index])) {
        const earlier = typeOfDevice.has(device) ? typeOfDevice.get(device) : type;
        typeOfDevice.set(device, earlier && commonType(earlier, type));
      }
    }
    const byType = new Map<DataType, Map<TableFile, number[]>>();
    for (const { file, type: stored, indexes } of holders) {
      for (const index of indexes) {
        const type = typeOfDevice.get(file.devices[index]) ?? stored;
        const files = byType.get(type) ?? new Map<TableFile, number[]>();
        byType.set(type, files);
        append(files, file, index);
      }
    }
    return [...byType].map(([type, files]) => this.#tableOf(measurement, type, files));
  }

  #tableOf(series: string, type: DataType, files: ReadonlyMap<TableFile, number[]>): MappedTable {
    const builder = new MappedTableBuilder();
    for (const [{ file, own, positions, devices }, indexes] of files) {
      const deviceAt = new Map(indexes.sort((a, b) => a - b).map((index) => [positions[index], devices[index]]));
      builder.add({ file, own, database: undefined }, [...deviceAt.keys()], (position) => {
        const device = deviceAt.get(position) as number;
        return builder.device(String(device), () => this.#narrow.devices[device]);
      });
    }
    const identifying = this.#narrow.columns.filter(({ category }) => category !== 'field');
    const columns = [...identifying, { name: FIELD, type, category: 'field', series } as const];
    return builder.finish({ model: 'tree', columns, conflicts: new Map() });
  }
}

function append<Key, Item>(lists: Map<Key, Item[]>, key: Key, item: Item): void {
  const list = lists.get(key);
  if (list === undefined) lists.set(key, [item]);
  else list.push(item);
}
