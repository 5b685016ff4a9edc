import { type DataType, SqlError, SqlState } from '../../../columnar/index.ts';
import { commonType } from '../../tree/index.ts';
import type { TsType } from '../format/index.ts';
import { DATA_TYPES } from '../scan/types.ts';

/** One place where a column occurs. */
export interface Sighting {
  /** A tag is always text. */
  readonly type: TsType | 'TAG';
  readonly file: string;
  readonly device?: string;
}

export interface United {
  /** The measurement, or the tag's name. */
  readonly source: string;
  readonly isTag: boolean;
  type: DataType;
  readonly sightings: Sighting[];
}

function typeOf({ type }: Sighting): DataType {
  return type === 'TAG' ? 'text' : DATA_TYPES[type];
}

/** The columns of several files, in the order in which they first come. Types widen where nothing is lost. */
export class ColumnUnion {
  readonly columns = new Map<string, United>();
  readonly conflicts = new Map<string, SqlError>();
  readonly #hint: string;

  /** `hint` is the way out of a conflict. */
  constructor(hint: string) {
    this.#hint = hint;
  }

  add(name: string, source: string, sighting: Sighting): void {
    const isTag = sighting.type === 'TAG';
    const united = this.columns.get(name);
    if (united === undefined) {
      this.columns.set(name, { source, isTag, type: typeOf(sighting), sightings: [sighting] });
      return;
    }
    if (united.sightings.some(({ type }) => type === sighting.type) || this.conflicts.has(name)) return;
    const clash = united.sightings.find(
      (other) => united.isTag !== isTag || commonType(typeOf(other), typeOf(sighting)) === undefined,
    );
    united.sightings.push(sighting);
    if (clash === undefined) united.type = commonType(united.type, typeOf(sighting)) ?? united.type;
    else this.conflicts.set(name, this.#conflict(name, clash, sighting));
  }

  #conflict(name: string, a: Sighting, b: Sighting): SqlError {
    const describe = ({ type, file, device }: Sighting) =>
      `${type === 'TAG' ? 'a tag' : type}${device === undefined ? '' : ` for device "${device}"`} in file "${file}"`;
    return new SqlError(SqlState.datatypeMismatch, `column "${name}" is ${describe(a)} but ${describe(b)}`, {
      detail: 'No type holds every value of both.',
      hint: this.#hint,
    });
  }
}
