/** Applies a transaction's steps to the stored rows of one table. */
import { flatten } from '../../../columnar/concat.ts';
import {
  type Batch,
  type BatchSchema,
  batchOf,
  compileFilter,
  type DataType,
  type FixedVector,
  keepRows,
  takeRows,
  type Vector,
} from '../../../columnar/index.ts';
import { applyMarks, withMarks } from '../../../columnar/null-marks.ts';
import { RowSorter } from '../../../columnar/row-sorter.ts';
import { not } from './key-set.ts';
import { pick } from './plan-steps.ts';
import { type Piece, runsOf } from './staging.ts';
import { columnsOfStep, namesOf, type Step } from './steps.ts';

const NULLS: Vector = { kind: 'constant', value: null };

export interface Uncommitted {
  /** The uncommitted steps. There is at least one piece, and the write targets of all pieces have the same identity. */
  readonly pieces: readonly Piece[];
  read(pieces: readonly Piece[]): AsyncIterable<Batch>;
}

export interface Merge {
  /** The columns of the stored rows and of the result: the time, the other `keyWidth - 1` key columns, and the rest. */
  readonly layout: BatchSchema;
  readonly keyWidth: number;
  /** Drops the uncommitted rows that the scan's conditions on the key rule out. */
  readonly narrow: (batch: Batch) => Batch;
  readonly signal: AbortSignal;
}

/**
 * Yields the rows that result from the steps, in no particular order.
 *
 * A deletion by condition reads only the time and tags, which no step changes, so it is applied to the stored rows and to
 * each earlier step as they are read. All other steps go through a sort that merges the rows of a key, the later value
 * winning. A deletion by key is a row that erases every column and sets an extra column, `alive`, to false.
 */
export async function* mergeSteps(
  stored: AsyncIterable<Batch>,
  { pieces, read }: Uncommitted,
  merge: Merge,
): AsyncGenerator<Batch> {
  const { layout, keyWidth, signal } = merge;
  const names = namesOf(layout);
  const deletions = pieces.flatMap(({ step, start }) =>
    step.kind === 'delete where'
      ? [{ start, matches: compileFilter({ kind: 'and', operands: step.filters }, layout) }]
      : [],
  );
  const surviving = (batch: Batch, position: number): Batch =>
    deletions.reduce(
      (rest, { start, matches }) => (start > position ? keepRows(rest, not(matches(rest))) : rest),
      batch,
    );
  const runs = runsOf(pieces, ([first], piece) => first.step === piece.step).filter(
    ([{ step }]) => step.kind !== 'delete where',
  );
  // If the table keeps rows with duplicate keys (`keep`), the stored rows bypass the sorter. The transaction's own rows
  // are still merged with each other.
  const bypass = runs.length === 0 || pieces[0].target.onDuplicate === 'keep';
  const sorter = new StepSorter(
    layout,
    keyWidth,
    runs.some(([{ step }]) => erases(step)),
  );
  try {
    for await (const batch of stored) {
      signal.throwIfAborted();
      if (bypass) yield surviving(batch, -1);
      else await sorter.add(surviving(batch, -1));
    }
    for (const run of runs) {
      const [{ step, start }] = run;
      const written = namesOf(columnsOfStep(step));
      for await (const batch of read(run)) {
        signal.throwIfAborted();
        const rows = merge.narrow(pick(batch, written, names));
        await sorter.add(step.kind === 'delete rows' ? rows : surviving(rows, start), step);
      }
    }
    if (runs.length > 0) yield* sorter.merged();
  } finally {
    await sorter.close();
  }
}

/** True if a NULL in the step's rows erases the earlier value. */
function erases({ kind, target }: Step): boolean {
  return kind !== 'insert' || target.onDuplicate === 'replace';
}

/**
 * Merges the stored and uncommitted rows that share a key. If a step can erase values with NULL, each field gets an
 * extra column that tells "set to NULL" from "not written" (see `columnar/null-marks.ts`).
 */
class StepSorter {
  readonly #fields: BatchSchema;
  readonly #tagTypes: readonly DataType[];
  readonly #marked: boolean;
  readonly #sorter: RowSorter;

  constructor(layout: BatchSchema, keyWidth: number, marked: boolean) {
    this.#fields = layout.slice(keyWidth);
    this.#tagTypes = layout.slice(1, keyWidth).map(({ type }) => type);
    this.#marked = marked;
    const types = this.#fields.map(({ type }) => type);
    const extra = marked ? Array<DataType>(types.length + 1).fill('boolean') : [];
    this.#sorter = new RowSorter(this.#tagTypes, [...types, ...extra]);
  }

  /**
   * Adds a batch to the merge. Its rows belong to `step` of the change log, or are stored rows if `step` is undefined.
   */
  add({ length, vectors: [time, ...rest] }: Batch, step?: Step): Promise<void> {
    const [tags, values] = [rest.slice(0, this.#tagTypes.length), rest.slice(this.#tagTypes.length)];
    if (!this.#marked) return this.#sorter.add(length, time, tags, values);
    const deletes = step?.kind === 'delete rows';
    const written = step && namesOf(step.target.columns);
    const fields =
      step === undefined || erases(step)
        ? withMarks(
            values.map((vector, i) =>
              deletes || (written?.includes(this.#fields[i].name) ?? true) ? vector : undefined,
            ),
          )
        : [...values, ...values.map(markOfValues)];
    return this.#sorter.add(length, time, tags, [...fields, { kind: 'constant', value: !deletes }]);
  }

  async *merged(): AsyncGenerator<Batch> {
    const types = this.#fields.map(({ type }) => type);
    for await (const {
      length,
      vectors: [numbers, time, ...fields],
    } of this.#sorter.sorted()) {
      const devices = ((flatten(numbers, 'int32', length) as FixedVector).values as Int32Array).subarray(0, length);
      // The sorter returns rows in order of device number, so the devices of one batch form a contiguous range.
      const first = devices[0];
      const rows = Array.from({ length: devices[length - 1] - first + 1 }, (_, i) => this.#sorter.tagsOf(first + i));
      const tags = takeRows(
        batchOf(this.#tagTypes, rows),
        devices.map((device) => device - first),
      );
      const batch = {
        length,
        vectors: [time, ...tags.vectors, ...(this.#marked ? applyMarks(fields, types, length) : fields)],
      };
      if (!this.#marked) yield batch;
      else
        yield keepRows(
          batch,
          ((flatten(fields[fields.length - 1], 'boolean', length) as FixedVector).values as Uint8Array).subarray(
            0,
            length,
          ),
        );
    }
  }

  close(): Promise<void> {
    return this.#sorter.close();
  }
}

/**
 * Builds the extra column that tells the merge which rows have written a field, for a step in which NULL means "not
 * written". It is true where the field has a value, and NULL elsewhere.
 */
function markOfValues(vector: Vector): Vector {
  if (vector.kind === 'constant') return vector.value === null ? NULLS : { kind: 'constant', value: true };
  return vector.valid === null
    ? { kind: 'constant', value: true }
    : { kind: 'fixed', values: vector.valid, valid: vector.valid };
}
