import type { SqlError } from '../../../columnar/index.ts';
import type { QueryColumn } from './columns.ts';
import { Certainty, type DataFile } from './data-file.ts';
import type { SnapshotFile } from './dataset.ts';
import { ALL_TIME, hull, overlappingSets, type Span } from './spans.ts';

export type Tags = readonly (string | null)[];

/** The part of a file that belongs to a table. */
export interface TableFile extends Span {
  readonly file: DataFile;
  /** Its place among the table's files: where two overlap, the later wins. */
  readonly rank: number;
  readonly own: boolean;
  /** The places in the file of its devices that have rows, and for each its place in the view's `devices`. */
  readonly positions: Uint32Array;
  readonly devices: Uint32Array;
  readonly rows: number;
  /** Whether `rows` and the span are exact. */
  readonly counted: boolean;
}

/** Some files seen as one table. */
export interface MappedTable extends Span {
  readonly model: 'table' | 'tree' | 'wide';
  readonly columns: readonly QueryColumn[];
  /** Names that the files give types that cannot be reconciled. They are not among `columns`. */
  readonly conflicts: ReadonlyMap<string, SqlError>;
  readonly devices: readonly Tags[];
  /** Sets of files that share no time with other sets, earliest first. */
  readonly sets: readonly (readonly TableFile[])[];
  readonly rows: number;
  /** For each tag that was looked up, its values' devices. */
  readonly byTag: Map<number, Map<string | null, number[]>>;
}

/** Gathers the devices and the files of a view. */
export class MappedTableBuilder {
  readonly #devices: Tags[] = [];
  readonly #ids = new Map<string, number>();
  readonly #files: TableFile[] = [];

  /** The place of the device with this key. */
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
