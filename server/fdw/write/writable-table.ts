import {
  type Batch,
  type Column,
  isNullAt,
  rowsOfMask,
  SqlError,
  SqlState,
  takeRows,
  type Vector,
} from '../../../columnar/index.ts';
import { choice } from '../../../connectors/common/options.ts';
import type { Context, WriteTarget } from '../../../connectors/contract/index.ts';
import type { CopyValues, DirectCopy } from '../../session/index.ts';
import type { Evaluator } from '../evaluator/evaluator.ts';
import type { Conversion } from '../mapping/column-types.ts';
import type { MappedColumn, MappedTable } from '../mapping/mapped-table.ts';
import type { Result } from '../output/rows.ts';
import { type ColumnBuilder, columnBuilder } from './column-builders.ts';
import { clientName, enforceConstraints, nullViolation } from './constraints.ts';
import { omittedColumns } from './omitted-columns.ts';
import { CTID, ctidsFrom } from './row-stash.ts';
import type { Step } from './steps.ts';

const NOTHING_LOST: Vector = { kind: 'constant', value: 0 };

/** Inserted rows that have passed the write target's checks. */
export interface AcceptedRows {
  /**
   * The write target that checked the rows. If the INSERT omitted columns, this may be a version of the table's target
   * without those columns.
   */
  readonly target: WriteTarget;
  /** The rows as the client gave them, with one vector for each inserted column. */
  readonly given: Batch;
  /**
   * The rows as they are held until commit: the write target's columns, then the microseconds that rounding cut off.
   */
  readonly checked: Batch;
  /** If the target has left out some of the given rows, the positions of the others. */
  readonly kept?: Int32Array;
}

/**
 * A foreign table that is open for writing. It converts inserted values into the batches that the table's source
 * accepts.
 */
export class WritableTable {
  readonly mapped: MappedTable;
  readonly target: WriteTarget;
  /** The table's columns, in the order in which postgres_fdw's INSERT lists their values. */
  readonly columns: readonly MappedColumn[];
  /** The `Sources.loginKey` under which the table was opened. */
  readonly login: string;
  readonly #evaluator: Evaluator;
  /** The source's column for each of `columns`. */
  readonly written: readonly Column[];
  readonly #time: number;
  readonly #steps = new Map<WriteTarget, Step>();
  /** The results of `WriteTarget.without`, by the list of omitted columns. */
  readonly #variants = new Map<string, WriteTarget>();

  static async open(
    mapped: MappedTable,
    names: readonly string[],
    login: string,
    evaluator: Evaluator,
    context: Context,
  ): Promise<WritableTable> {
    const columns = names.map((name) => columnOf(mapped, name));
    const written = columns.map((column) => column.source ?? sourceColumnOf(mapped, column));
    const distinct = new Set<string>();
    for (const { name } of written) {
      if (distinct.has(name)) {
        throw new SqlError(SqlState.duplicateColumn, `cannot write column "${name}": the table maps it twice`, {
          hint: 'Write through a table that maps it once.',
        });
      }
      distinct.add(name);
    }
    return new WritableTable(
      mapped,
      await mapped.table.writeTarget(written, context),
      columns,
      written,
      login,
      evaluator,
    );
  }

  private constructor(
    mapped: MappedTable,
    target: WriteTarget,
    columns: MappedColumn[],
    written: Column[],
    login: string,
    evaluator: Evaluator,
  ) {
    this.login = login;
    this.#evaluator = evaluator;
    this.mapped = mapped;
    this.target = target;
    this.columns = columns;
    this.written = written;
    this.#time = written.findIndex((column) => column.category === 'time');
  }

  /** Parses values that PostgreSQL has printed, listed row by row, into one builder for each column. */
  build(cells: readonly (Buffer | null)[]): ColumnBuilder[] {
    const width = this.columns.length;
    const length = cells.length / width;
    return this.columns.map((column, i) => buildColumn(column, length, (row) => cells[row * width + i]));
  }

  /**
   * Parses the rows of a direct COPY into one builder for each column, stopping at the first row that needs
   * PostgreSQL's parser.
   */
  buildPlain(cells: CopyValues, { places, inUtc }: DirectCopy): { builders: ColumnBuilder[]; length: number } {
    let length = cells.rows;
    const builders = this.columns.map((column, i) => {
      const builder = columnBuilder(column, length, inUtc);
      length = builder.fill(cells, places[i], length);
      return builder;
    });
    return { builders, length };
  }

  async accept(builders: readonly ColumnBuilder[], length: number, context: Context): Promise<AcceptedRows> {
    const time = builders[this.#time];
    if (time === undefined || time.valid?.subarray(0, length).includes(0)) throw this.#nullTime();
    const given = { length, vectors: builders.map((builder) => builder.finish()) };
    await enforceConstraints(this.mapped.descriptor, this.columns, given, this.#evaluator, context.signal);
    const target = await this.#targetFor(given, context);
    const checked = await target.check(given, context);
    let lost: Vector = time.lost === undefined ? NOTHING_LOST : { kind: 'fixed', values: time.lost, valid: null };
    const kept = checked.length < length ? this.#rowsWithValues(given) : undefined;
    if (kept !== undefined) lost = takeRows({ length, vectors: [lost] }, kept).vectors[0];
    return { target, given, kept, checked: { length: checked.length, vectors: [...checked.vectors, lost] } };
  }

  /**
   * Returns a function that builds the result of RETURNING: the values as they will be stored, including derived
   * values. `number` reserves numbers for the rows' ctids, by which an upsert orders its result.
   */
  returning(names: readonly string[], number: (rows: number) => number): (taken: AcceptedRows) => Result {
    const columns = names.map((name) => returnedColumn(this.mapped, name));
    const written = names.map((name) => this.columns.findIndex((column) => column.name === name));
    return ({ target, given, checked }) => {
      const whole = checked.length === given.length;
      const vectors = written.map((i) => {
        if (i < 0) return ctidsFrom(number(given.length), given.length);
        const stored = target.columns.findIndex(({ name }) => name === this.written[i].name);
        return (whole && checked.vectors[stored]) || given.vectors[i];
      });
      return returningResult(columns, [{ length: given.length, vectors }]);
    };
  }

  /**
   * Returns the change log's step for rows that are inserted through a write target. All the transaction's INSERTs
   * through that target share one step.
   */
  stepOf(target: WriteTarget): Step {
    const step = this.#steps.get(target) ?? { kind: 'insert', target, login: this.login };
    this.#steps.set(target, step);
    return step;
  }

  async #targetFor(given: Batch, { statement }: Context): Promise<WriteTarget> {
    if (this.target.without === undefined) return this.target;
    const names = this.columns.map(({ name }) => name);
    const omitted = await omittedColumns(this.mapped.descriptor, names, this.written, given, statement);
    if (omitted.length === 0) return this.target;
    const key = JSON.stringify(omitted);
    const variant = this.#variants.get(key) ?? this.target.without(omitted);
    this.#variants.set(key, variant);
    return variant;
  }

  /**
   * Returns the rows that have a value in at least one field. A write target drops only the other rows, which the tree
   * model cannot store.
   */
  #rowsWithValues({ length, vectors }: Batch): Int32Array {
    const mask = new Uint8Array(length);
    for (const [i, { category }] of this.written.entries()) {
      for (let row = 0; category === 'field' && row < length; row++) if (!isNullAt(vectors[i], row)) mask[row] = 1;
    }
    return rowsOfMask(mask);
  }

  #nullTime(): SqlError {
    const { descriptor } = this.mapped;
    const name = clientName(descriptor, this.columns[this.#time]?.name ?? 'time');
    return nullViolation(
      descriptor,
      name,
      'Every row needs a time. Give one, or set a default such as now() on the column.',
    );
  }
}

export function columnOf(mapped: MappedTable, name: string): MappedColumn {
  const column = mapped.column(name);
  if (column !== undefined) return column;
  throw new SqlError(SqlState.featureNotSupported, `a time series has no column "${name}"`);
}

/** Returns the column that a write would create for a column that the source lacks. */
export function sourceColumnOf({ descriptor }: MappedTable, { name, from }: MappedColumn): Column {
  if (descriptor.key !== undefined)
    return { name, type: from, category: descriptor.key.columns.includes(name) ? 'tag' : 'field' };
  const options = descriptor.columns.find(([declared]) => declared === name)?.[2] ?? {};
  return { name, type: from, category: choice(options, 'category', ['tag', 'attribute', 'field']) ?? 'field' };
}

export function returnedColumn(mapped: MappedTable, name: string): MappedColumn {
  return name === CTID.name ? (mapped.column(name) ?? CTID) : columnOf(mapped, name);
}

/** Builds the result of RETURNING. For RETURNING NULL there are no columns, but postgres_fdw expects one. */
export function returningResult(columns: readonly Conversion[], rows: Iterable<Batch> | AsyncIterable<Batch>): Result {
  async function* batches(): AsyncGenerator<Batch> {
    for await (const batch of rows)
      yield columns.length > 0 ? batch : { length: batch.length, vectors: [{ kind: 'constant', value: null }] };
  }
  return { columns: columns.length > 0 ? columns : [CTID], batches: batches() };
}

/** Parses a column's values, as PostgreSQL has printed them. */
export function buildColumn(
  column: MappedColumn,
  length: number,
  cellAt: (row: number) => Buffer | null,
): ColumnBuilder {
  const builder = columnBuilder(column, length);
  for (let row = 0; row < length; row++) {
    const cell = cellAt(row);
    if (cell === null) builder.setNull(row);
    else if (!builder.setPlain(row, cell, 0, cell.length)) builder.setPrinted(row, cell.toString());
  }
  return builder;
}
