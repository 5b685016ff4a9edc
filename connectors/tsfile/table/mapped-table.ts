import type { SqlError, Value } from '../../../columnar/index.ts';
import type { QueryColumn } from './columns.ts';
import { Certainty, type DataFile } from './data-file.ts';
import type { SnapshotFile } from './dataset.ts';
import { ALL_TIME, hull, overlappingSets, type Span } from './spans.ts';

export type Tags = readonly (Value | null)[];

/** The part of one file that belongs to a mapped table, with its time range. */
export interface TableFile extends Span {
  readonly file: DataFile;
  /**
   * The file's precedence among the table's files. Where two have a row for the same device and time, the higher rank
   * wins.
   */
  readonly rank: number;
  readonly own: boolean;
  /**
   * Two parallel arrays over the table's non-empty devices in this file: each device's index in the file's device list,
   * and its index in `MappedTable.devices`.
   */
  readonly positions: Uint32Array;
  readonly devices: Uint32Array;
  readonly rows: number;
  /** True if `rows` and the time range are exact, and false if they are estimates. */
  readonly counted: boolean;
}

/** A set of TsFiles presented as one SQL table: its columns, devices, files and overall time range. */
export interface MappedTable extends Span {
  readonly model: 'table' | 'tree' | 'wide';
  readonly columns: readonly QueryColumn[];
  /**
   * The errors for columns whose types in different files cannot be reconciled. These columns are left out of
   * `columns`.
   */
  readonly conflicts: ReadonlyMap<string, SqlError>;
  readonly devices: readonly Tags[];
  /**
   * The table's files, grouped so that files in different groups do not overlap in time. The earliest group comes
   * first.
   */
  readonly sets: readonly (readonly TableFile[])[];
  readonly rows: number;
  /** An index, built on demand, from a tag's position and value to the devices that have that value. */
  readonly byTag: Map<number, Map<Value | null, number[]>>;
}

/** Collects the devices and files of a `MappedTable`. */
export class MappedTableBuilder {
  readonly #devices: Tags[] = [];
  readonly #ids = new Map<string, number>();
  readonly #files: TableFile[] = [];

  /** Returns the index of the device with this key, adding the device if it is new. */
  device(key: string, tags: () => Tags): number {
    let id = this.#ids.get(key);
    if (id === undefined) {
      id = this.#devices.push(tags()) - 1;
      this.#ids.set(key, id);
    }
    return id;
  }

  add({ file, own }: SnapshotFile, all: readonly number[], deviceAt: (position: number) => number): void {
    const positions = Uint32Array.from(all.filter((position) => file.rows[position] > 0));
    if (positions.length === 0) return;
    let start = ALL_TIME.end;
    let end = ALL_TIME.start;
    let rows = 0;
    for (const position of positions) {
      if (file.starts[position] < start) start = file.starts[position];
      if (file.ends[position] > end) end = file.ends[position];
      rows += file.rows[position];
    }
    const counted = positions.every((position) => file.certainty[position] === Certainty.counted);
    const devices = positions.map((position) => deviceAt(position));
    this.#files.push({ start, end, file, rank: this.#files.length, own, positions, devices, rows, counted });
  }

  finish(parts: Pick<MappedTable, 'model' | 'columns' | 'conflicts'>): MappedTable {
    const files = this.#files;
    return {
      ...parts,
      ...(files.length === 0 ? ALL_TIME : hull(files)),
      devices: this.#devices,
      sets: overlappingSets(files),
      rows: files.reduce((sum, file) => sum + file.rows, 0),
      byTag: new Map(),
    };
  }
}
