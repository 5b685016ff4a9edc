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
import type { MappedColumn, MappedTable } from '../mapping/mapped-table.ts';
import type { Result } from '../output/rows.ts';
import { type ColumnBuilder, columnBuilder } from './column-builders.ts';
import { clientName, enforceConstraints, nullViolation } from './constraints.ts';
import { omittedColumns } from './omitted-columns.ts';

const NOTHING_LOST: Vector = { kind: 'constant', value: 0 };

/** Inserted rows that have passed the write target's checks. */
export interface AcceptedRows {
  /** The target that checked the rows: the table's, or its variant for the columns that the statement left out. */
  readonly target: WriteTarget;
  /** The rows as the client gave them, with one vector for each inserted column. */
  readonly given: Batch;
  /**
   * The rows as they are held until commit: the write target's columns, then the microseconds that rounding cut off.
   */
  readonly checked: Batch;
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
  readonly #written: readonly Column[];
  readonly #time: number;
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
    const written = columns.map((column) => column.source ?? newColumn(mapped, column));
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
    this.#written = written;
    this.#time = written.findIndex((column) => column.category === 'time');
  }

  /** Parses values that PostgreSQL has printed, listed row by row, into one builder for each column. */
  build(cells: readonly (Buffer | null)[]): ColumnBuilder[] {
    const width = this.columns.length;
    const length = cells.length / width;
    return this.columns.map((column, i) => {
      const builder = columnBuilder(column, length);
      for (let row = 0; row < length; row++) {
        const cell = cells[row * width + i];
        if (cell === null) builder.setNull(row);
        else if (!builder.setPlain(row, cell, 0, cell.length)) builder.setPrinted(row, cell.toString());
      }
      return builder;
    });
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
    if (checked.length < length) lost = takeRows({ length, vectors: [lost] }, this.#rowsWithValues(given)).vectors[0];
    return { target, given, checked: { length: checked.length, vectors: [...checked.vectors, lost] } };
  }

  /**
   * Returns a function that builds the result of RETURNING: the values as they will be stored, including derived
   * values.
   */
  returning(names: readonly string[]): (taken: AcceptedRows) => Result {
    const columns = names.map((name) => columnOf(this.mapped, name));
    const written = names.map((name) => this.columns.findIndex((column) => column.name === name));
    return ({ target, given, checked }) => {
      const stored = written.map((i) => target.columns.findIndex(({ name }) => name === this.#written[i].name));
      const whole = checked.length === given.length;
      const vectors = written.map((i, at) => (whole && checked.vectors[stored[at]]) || given.vectors[i]);
      if (columns.length > 0) return { columns, batches: only({ length: given.length, vectors }) };
      // postgres_fdw sent RETURNING NULL, so it expects one column.
      const nulls = { length: given.length, vectors: [{ kind: 'constant', value: null } as const] };
      return { columns: this.columns.slice(0, 1), batches: only(nulls) };
    };
  }

  async #targetFor(given: Batch, { statement }: Context): Promise<WriteTarget> {
    if (this.target.without === undefined) return this.target;
    const names = this.columns.map(({ name }) => name);
    const omitted = await omittedColumns(this.mapped.descriptor, names, this.#written, given, statement);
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
    for (const [i, { category }] of this.#written.entries()) {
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

function columnOf(mapped: MappedTable, name: string): MappedColumn {
  const column = mapped.column(name);
  if (column !== undefined) return column;
  throw new SqlError(SqlState.featureNotSupported, `a time series has no column "${name}"`);
}

function newColumn({ descriptor }: MappedTable, { name, from }: MappedColumn): Column {
  const options = descriptor.columns.find(([declared]) => declared === name)?.[2] ?? {};
  return { name, type: from, category: choice(options, 'category', ['tag', 'attribute', 'field']) ?? 'field' };
}

async function* only(batch: Batch): AsyncGenerator<Batch> {
  yield batch;
}
