import { type DataType, SqlError, SqlState } from '../../../columnar/index.ts';
import { commonType } from '../../tree/index.ts';
import type { TsType } from '../format/index.ts';
import { DATA_TYPES } from './columns.ts';

/**
 * Records a column's type in one file, and for the tree model in one device, so that a type conflict can be reported.
 */
export interface ColumnOccurrence {
  /** The column's stored type, or `TAG` for a tag column, which is always text. */
  readonly type: TsType | 'TAG';
  readonly file: string;
  readonly device?: string;
}

export interface MergedColumn {
  /** The name of the measurement or tag in the files. */
  readonly source: string;
  readonly isTag: boolean;
  type: DataType;
  readonly occurrences: ColumnOccurrence[];
}

function typeOf({ type }: ColumnOccurrence): DataType {
  return type === 'TAG' ? 'text' : DATA_TYPES[type];
}

/**
 * Merges the columns of several files into one schema, in order of first appearance. Differing types are widened if
 * that is lossless, and are otherwise recorded as a conflict.
 */
export class ColumnUnion {
  readonly columns = new Map<string, MergedColumn>();
  readonly conflicts = new Map<string, SqlError>();
  readonly #hint: string;

  /** Creates an empty union. `hint` is the advice given in the error for a type conflict. */
  constructor(hint: string) {
    this.#hint = hint;
  }

  add(name: string, source: string, occurrence: ColumnOccurrence): void {
    const isTag = occurrence.type === 'TAG';
    const merged = this.columns.get(name);
    if (merged === undefined) {
      this.columns.set(name, { source, isTag, type: typeOf(occurrence), occurrences: [occurrence] });
      return;
    }
    if (merged.occurrences.some(({ type }) => type === occurrence.type) || this.conflicts.has(name)) return;
    const clash = merged.occurrences.find(
      (other) => merged.isTag !== isTag || commonType(typeOf(other), typeOf(occurrence)) === undefined,
    );
    merged.occurrences.push(occurrence);
    if (clash === undefined) merged.type = commonType(merged.type, typeOf(occurrence)) ?? merged.type;
    else this.conflicts.set(name, this.#conflict(name, clash, occurrence));
  }

  #conflict(name: string, a: ColumnOccurrence, b: ColumnOccurrence): SqlError {
    const describe = ({ type, file, device }: ColumnOccurrence) =>
      `${type === 'TAG' ? 'a tag' : type}${device === undefined ? '' : ` for device "${device}"`} in file "${file}"`;
    return new SqlError(SqlState.datatypeMismatch, `column "${name}" is ${describe(a)} but ${describe(b)}`, {
      detail: 'No type holds every value of both.',
      hint: this.#hint,
    });
  }
}
