/**
 * UPDATE and DELETE, as far as they are the same in both data models. IoTDB can overwrite values and delete time ranges of
 * devices, but a NULL that is written erases nothing. So a replacement first writes its values, which loses nothing if a
 * later step fails, and then erases those stored values that are to become NULL.
 */
import {
  asBuffer,
  type Batch,
  type Column,
  type ColumnFilter,
  columnsOf,
  isNullAt,
  reference,
  rowsOf,
  SqlError,
  SqlState,
  type Vector,
} from '../../../columnar/index.ts';
import type { ChangeTarget, Context, ProposedChange, ScanContext } from '../../contract/index.ts';
import type { RowSource } from '../../remote/recheck.ts';
import { groupBy, type Span } from '../../tsfile/table/spans.ts';
import type { Client } from '../rpc/client.ts';
import { compileSpans, type Row, spansOfTimes } from '../sql/time-spans.ts';
import { type Insert, type IotdbTarget, sendInserts } from './inserts.ts';

/** Devices, each given by its values of `tags`. Tags that are not listed may have any value. */
export interface Devices {
  readonly tags: readonly string[];
  readonly devices: readonly Row[];
}

export interface DeviceSpans {
  readonly device: Row;
  readonly spans: readonly Span[];
}

/** A stored row, with a value for each column of the schema, and the columns in which it is to become NULL. */
export interface Erasure {
  readonly row: Row;
  readonly columns: readonly Column[];
}

/** The requests by which one data model removes data. */
export interface Remover {
  /**
   * Lists the devices that have rows passing the filters, with the tags that the filters read. It may list more devices
   * and more tags.
   */
  devicesFor(filters: readonly ColumnFilter[], context: ScanContext): Promise<Devices>;
  /** Deletes rows. Each device is given by its values of `tags`. */
  delete(tags: readonly string[], selection: readonly DeviceSpans[], context: Context): Promise<void>;
  /** Must be called after rows were written and before `erase` removes their values. Throws if deleting is not allowed. */
  prepare?(context: Context): Promise<void>;
  erase(erasures: readonly Erasure[], context: Context): Promise<void>;
  /** Throws or warns, while the statement runs, if the model cannot replace rows exactly. */
  checkReplacement?(rows: Batch, assigned: readonly string[], context: Context): void;
}

/**
 * Setting fields to NULL reads and erases the stored values of this many rows at a time. The rows' times must fit into
 * one OR condition.
 */
const ROWS_PER_ERASURE = 200;
const NULLS: Vector = { kind: 'constant', value: null };

export class IotdbChangeTarget implements ChangeTarget, IotdbTarget {
  readonly onDuplicate = 'merge';
  readonly client: Client;
  readonly identity: string;
  readonly key: readonly string[];
  readonly columns: readonly Column[];
  readonly #target: IotdbTarget;
  readonly #table: RowSource;
  readonly #remover: Remover;
  /** The positions of the key's columns among all columns. */
  readonly #keyPositions: readonly number[];

  /** `target` must write all the columns of `table`, in the order of its schema. */
  constructor(table: RowSource, target: IotdbTarget, remover: Remover) {
    this.client = target.client;
    this.identity = target.identity;
    this.key = target.key;
    this.columns = target.columns;
    this.#target = target;
    this.#table = table;
    this.#remover = remover;
    this.#keyPositions = this.key.map((name) => this.columns.findIndex((column) => column.name === name));
  }

  check(batch: Batch, context: Context): Promise<Batch> {
    return this.#target.check(batch, context);
  }

  verify(context: Context): Promise<void> {
    return this.#target.verify(context);
  }

  inserts(batch: Batch): Iterable<Insert> {
    return this.#target.inserts(batch);
  }

  canDeleteWhere(filters: readonly ColumnFilter[]): boolean {
    return filters.flatMap(columnsOf).every((name) => this.key.includes(name));
  }

  async checkChange(change: ProposedChange, context: Context): Promise<void> {
    if (change.kind === 'replace') this.#remover.checkReplacement?.(change.rows, change.assigned, context);
  }

  async prepareToDelete(context: Context): Promise<void> {
    await this.#remover.prepare?.(context);
  }

  async deleteWhere(filters: readonly ColumnFilter[], context: Context): Promise<void> {
    const { tags, devices } = await this.#remover.devicesFor(filters, unrecorded(context));
    const spansOf = compileSpans({ kind: 'and', operands: filters }, tags);
    const selection = devices.map((device) => ({ device, spans: spansOf(device) }));
    await this.#remover.delete(tags, selection, context);
  }

  async deleteRows(keys: Batch, context: Context): Promise<void> {
    const columns = this.#keyPositions.map((at) => this.columns[at]);
    const time = columns.findIndex(({ category }) => category === 'time');
    const rows = valuesOf(columns, keys);
    const selection = [...groupBy(rows, (row) => JSON.stringify(row.toSpliced(time, 1))).values()].map((own) => ({
      device: own[0].toSpliced(time, 1),
      spans: spansOfTimes(own.map((row) => row[time] as bigint)),
    }));
    await this.#remover.delete(this.key.toSpliced(time, 1), selection, context);
  }

  async replace(batch: Batch, assigned: readonly string[], context: Context): Promise<void> {
    // An UPDATE writes every field of the row, even those that it did not assign. Otherwise they would be NULL in
    // IoTDB's newest file, and IoTDB may fill such a NULL with an outdated value from an older file. An attribute is
    // shared by all of a device's rows, so it is written only if the UPDATE assigned it.
    const vectors = this.columns.map(({ name, category }, i) =>
      category === 'attribute' && !assigned.includes(name) ? NULLS : batch.vectors[i],
    );
    await sendInserts(this.client, this.inserts({ length: batch.length, vectors }), context);

    let isPrepared = false;
    for (const rows of chunksOf(this.#rowsWithNulls(batch, assigned), ROWS_PER_ERASURE)) {
      const erasures = await this.#erasuresFor(rows, assigned, context);
      if (erasures.length === 0) continue;
      if (!isPrepared && erasures.some(({ columns }) => columns.some(({ category }) => category === 'field'))) {
        await this.prepareToDelete(context);
        isPrepared = true;
      }
      await this.#remover.erase(erasures, context);
      // The rows are read back to verify that their values are now NULL. In the table model, values are erased by a
      // batch of SQL statements, for which IoTDB may report success even if one statement failed.
      const [left] = await this.#erasuresFor(rows, assigned, context);
      if (left === undefined) continue;
      throw new SqlError(SqlState.fdwError, `IoTDB did not erase a value of column "${left.columns[0].name}"`, {
        hint: 'Check that the mapped user may delete, and that no other client writes the same rows.',
      });
    }
  }

  #keyOf(row: Row): string {
    return JSON.stringify(this.#keyPositions.map((at) => row[at]?.toString() ?? null));
  }

  /**
   * Returns the rows of the batch that set an assigned column to NULL. Of several rows with the same key, only the last
   * is considered.
   */
  #rowsWithNulls(batch: Batch, assigned: readonly string[]): Row[] {
    const erasable = this.columns.flatMap(({ name }, i) =>
      assigned.includes(name) && !this.key.includes(name) ? i : [],
    );
    const hasNull = (row: number) => erasable.some((i) => isNullAt(batch.vectors[i], row));
    if (!new Uint8Array(batch.length).some((_, row) => hasNull(row))) return [];
    const rows = valuesOf(this.columns, batch);
    const latest = new Map(rows.map((row, i) => [this.#keyOf(row), i]));
    return [...latest.values()].filter(hasNull).map((i) => rows[i]);
  }

  /** Reads the stored rows that have the keys of `wanted`, and returns those with a value where a NULL is assigned. */
  async #erasuresFor(wanted: readonly Row[], assigned: readonly string[], context: Context): Promise<Erasure[]> {
    const byKey = new Map(wanted.map((row) => [this.#keyOf(row), row]));
    const filters = this.#keyPositions
      .map((at) =>
        anyOf(
          this.columns[at],
          wanted.map((row) => row[at]),
        ),
      )
      .filter((filter) => this.#table.classify(filter) !== 'unsupported');
    const plan = this.#table.scan({ columns: this.columns.map(({ name }) => name), filters });
    const erasures: Erasure[] = [];
    for await (const batch of plan.run(unrecorded(context))) {
      for (const row of valuesOf(this.columns, batch)) {
        const values = byKey.get(this.#keyOf(row));
        const columns = this.columns.filter(
          ({ name }, i) => values?.[i] === null && row[i] !== null && assigned.includes(name),
        );
        if (columns.length > 0) erasures.push({ row, columns });
      }
    }
    return erasures;
  }
}

/** Returns a batch's rows with every text as a string, although a constant vector may hold a text as bytes. */
function valuesOf(columns: readonly Column[], batch: Batch): Row[] {
  const types = columns.map(({ type }) => type);
  return rowsOf(types, batch).map((row) =>
    row.map((value, i) => (types[i] === 'text' && value instanceof Uint8Array ? asBuffer(value).toString() : value)),
  );
}

/** A filter that passes the rows in which a column has one of these values, which may include NULL. */
export function anyOf(column: Column, given: Row): ColumnFilter {
  const operand = reference(column);
  const values = [...new Set(given)].filter((value) => value !== null);
  const operands: ColumnFilter[] = [];
  if (values.length > 0) operands.push({ kind: 'in', operand, values, negated: false });
  if (given.includes(null)) operands.push({ kind: 'null', operand, negated: false });
  return operands.length === 1 ? operands[0] : { kind: 'or', operands };
}

/** The context for a read that a commit makes for itself, and that `tsgate.scans` does not list. */
function unrecorded({ signal, warn }: Context): ScanContext {
  return { signal, warn, clientId: 0, count() {}, sent() {}, enlist() {} };
}

export function* chunksOf<T>(items: readonly T[], size: number): Iterable<T[]> {
  for (let from = 0; from < items.length; from += size) yield items.slice(from, from + size);
}
