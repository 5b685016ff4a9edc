import { type DataType, isFloatType, SqlError, SqlState } from '../../../columnar/index.ts';
import { commonType } from '../../tree/index.ts';
import type { TsType } from '../format/index.ts';
import { DATA_TYPES, STORED_AS } from './columns.ts';
import type { MeasurementSchema } from './data-file.ts';
import { dataTypeOfDeclared } from './declared-types.ts';

/**
 * Records a column's type in one file, and for the tree model in one device, so that a type conflict can be reported.
 */
export interface ColumnOccurrence {
  /** The column's stored type, or `TAG` for a tag column, which is always stored as text. */
  readonly type: TsType | 'TAG';
  /** The type that tsgate has recorded for the column in this file. */
  readonly declared?: string | undefined;
  readonly values: MeasurementSchema['values'];
  readonly file: string;
  readonly device?: string;
}

export interface MergedColumn {
  /** The name of the measurement or tag in the files. */
  readonly source: string;
  readonly isTag: boolean;
  readonly type: DataType;
  /** The error for a column whose occurrences have no common type. */
  readonly conflict: SqlError | undefined;
}

function typeOf({ type, declared }: ColumnOccurrence): DataType {
  const stored = type === 'TAG' ? 'text' : DATA_TYPES[type];
  const wanted = declared === undefined ? undefined : dataTypeOfDeclared(declared);
  return wanted !== undefined && (type === 'TAG' || STORED_AS[wanted] === stored) ? wanted : stored;
}

/** Returns the narrowest type that holds every value of the occurrences exactly, or undefined if there is none. */
function commonTypeOf(occurrences: readonly ColumnOccurrence[]): DataType | undefined {
  if (new Set(occurrences.map(({ type }) => type === 'TAG')).size > 1) return undefined;
  const hasFloats = occurrences.some((occurrence) => isFloatType(typeOf(occurrence)));
  const types = occurrences.map((one) =>
    hasFloats && one.type === 'INT64' && one.values !== 'large' ? 'float64' : typeOf(one),
  );
  return types.reduce<DataType | undefined>((common, type) => common && commonType(common, type), types[0]);
}

/**
 * Merges the columns of several files into one schema, in order of first appearance. Differing types are widened if
 * that is lossless, and are otherwise recorded as a conflict.
 */
export class ColumnUnion {
  readonly #columns = new Map<string, { readonly source: string; readonly occurrences: ColumnOccurrence[] }>();
  readonly #hint: string;

  /** Creates an empty union. `hint` is the advice given in the error for a type conflict. */
  constructor(hint: string) {
    this.#hint = hint;
  }

  add(name: string, source: string, occurrence: ColumnOccurrence): void {
    const column = this.#columns.get(name) ?? { source, occurrences: [] };
    this.#columns.set(name, column);
    const isKnown = column.occurrences.some(
      ({ type, values, declared }) =>
        type === occurrence.type && values === occurrence.values && declared === occurrence.declared,
    );
    if (!isKnown) column.occurrences.push(occurrence);
  }

  finish(): Map<string, MergedColumn> {
    return new Map(
      [...this.#columns].map(([name, { source, occurrences }]) => [name, this.#merge(name, source, occurrences)]),
    );
  }

  #merge(name: string, source: string, occurrences: readonly ColumnOccurrence[]): MergedColumn {
    const isTag = occurrences.some(({ type }) => type === 'TAG');
    const isEmpty = ({ values }: ColumnOccurrence) => values === 'none';
    const accepted: ColumnOccurrence[] = [];
    // A series that has no values may still widen the column's type. But such series are considered last, and one whose
    // type is incompatible is ignored, so that it causes no type conflict.
    for (const next of occurrences.toSorted((a, b) => Number(isEmpty(a)) - Number(isEmpty(b)))) {
      if (commonTypeOf([...accepted, next]) !== undefined) accepted.push(next);
      else if (!isEmpty(next)) {
        const clash = accepted.find((other) => commonTypeOf([other, next]) === undefined) ?? accepted[0];
        return { source, isTag, type: typeOf(clash), conflict: this.#conflict(name, clash, next) };
      }
    }
    return { source, isTag, type: commonTypeOf(accepted) ?? 'text', conflict: undefined };
  }

  #conflict(name: string, a: ColumnOccurrence, b: ColumnOccurrence): SqlError {
    const describe = ({ type, declared, file, device }: ColumnOccurrence) =>
      `${type === 'TAG' ? 'a tag' : type}${declared === undefined ? '' : ` (${declared})`}${device === undefined ? '' : ` for device "${device}"`} in file "${file}"`;
    return new SqlError(SqlState.datatypeMismatch, `column "${name}" is ${describe(a)} but ${describe(b)}`, {
      detail: 'No type holds every value of both.',
      hint: this.#hint,
    });
  }
}

/** Returns the errors of the columns that have a type conflict, by column name. */
export function conflictsOf(columns: ReadonlyMap<string, MergedColumn>): Map<string, SqlError> {
  return new Map([...columns].flatMap(([name, { conflict }]) => (conflict ? [[name, conflict]] : [])));
}
