import type { SqlError } from '../../../columnar/index.ts';
import { ALL_TIME, hull, overlappingSets, type Span } from '../scan/spans.ts';
import type { Query, QueryColumn } from '../scan/task.ts';
import type { Member } from './source.ts';
import { Certainty, type SourceFile } from './source-file.ts';

export type Tags = readonly (string | null)[];

/** The part of a file that belongs to a table. */
export interface ViewFile extends Span {
  readonly file: SourceFile;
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
export interface View extends Span {
  readonly model: Query['model'];
  readonly columns: readonly QueryColumn[];
  /** Names that the files give types that cannot be reconciled. They are not among `columns`. */
  readonly conflicts: ReadonlyMap<string, SqlError>;
  readonly devices: readonly Tags[];
  /** Sets of files that share no time with other sets, earliest first. */
  readonly sets: readonly (readonly ViewFile[])[];
  readonly rows: number;
  /** For each tag that was looked up, its values' devices. */
  readonly byTag: Map<number, Map<string | null, number[]>>;
}

/** Gathers the devices and the files of a view. */
export class ViewBuilder {
  readonly #devices: Tags[] = [];
  readonly #ids = new Map<string, number>();
  readonly #files: ViewFile[] = [];

  /** The place of the device with this key. */
  device(key: string, tags: () => Tags): number {
    let id = this.#ids.get(key);
    if (id === undefined) {
      id = this.#devices.push(tags()) - 1;
      this.#ids.set(key, id);
    }
    return id;
  }

  add({ file, own }: Member, all: readonly number[], deviceAt: (position: number) => number): void {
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

  finish(parts: Pick<View, 'model' | 'columns' | 'conflicts'>): View {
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
