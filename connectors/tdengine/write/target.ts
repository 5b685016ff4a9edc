import {
  type Batch,
  batchOf,
  type Column,
  GroupTable,
  isNullAt,
  SqlError,
  SqlState,
  takeRows,
  type Vector,
  valueAt,
} from '../../../columnar/index.ts';
import type { Context, WriteTarget } from '../../contract/index.ts';
import type { Client } from '../client/client.ts';
import { columnOf, isDecimal, isFloat, Types } from '../protocol/types.ts';
import { columnIn, isPerTable, type StoredColumn, type StoredTable, TBNAME } from '../stored-table.ts';
import { type Destination, Router } from './router.ts';
import { isBindable } from './tags.ts';
import { checkTimes, keepOf } from './time-range.ts';
import { checkLiteral, checkValues } from './values.ts';

const NULLS: Vector = { kind: 'constant', value: null };

/**
 * Groups rows by `tbname` and tags, which must be the first vectors. Returns the distinct combinations, and for each
 * row the index of its combination.
 */
export function destinationsOf(
  storedTable: StoredTable,
  vectors: readonly Vector[],
  length: number,
): [Destination[], Int32Array] {
  const types = [TBNAME, ...storedTable.tags].map(({ source }) => source.type);
  const groups = new GroupTable(types).assign(vectors.slice(0, types.length), length);
  const destinations: Destination[] = [];
  for (let row = 0; row < length; row++) {
    if (groups[row] < destinations.length) continue;
    const [name, ...tags] = types.map((type, i) => valueAt(vectors[i], type, row));
    destinations.push({ name: name as string | null, tags });
  }
  return [destinations, groups];
}

/**
 * The write target for a TDengine table. Its batches hold `tbname` and all tags (for a super table), and then `fields`.
 */
export class StoredTarget implements WriteTarget {
  readonly onDuplicate = 'replace';
  readonly identity: string;
  readonly key: readonly string[];
  readonly columns: readonly Column[];
  readonly client: Client;
  readonly storedTable: StoredTable;
  /** The written columns other than tags, in TDengine's column order, which puts the time first. */
  readonly fields: readonly StoredColumn[];
  /** True if rows must be sent as SQL text, because TDengine's prepared statements (stmt2) corrupt DECIMAL values. */
  readonly bySql: boolean;
  readonly #mapped: readonly StoredColumn[];
  readonly #router: Router;
  readonly #keep: string | undefined;

  private constructor(
    client: Client,
    storedTable: StoredTable,
    mapped: readonly StoredColumn[],
    keep: string | undefined,
    omitted: readonly string[] = [],
  ) {
    const perTable = storedTable.columns.filter(isPerTable);
    this.client = client;
    this.storedTable = storedTable;
    this.identity = tableIdentity(client, storedTable);
    this.key = [perTable[0], storedTable.time, storedTable.secondKey].flatMap((column) =>
      column ? [column.name] : [],
    );
    const isWritten = (column: StoredColumn): boolean =>
      mapped.includes(column) && (this.key.includes(column.name) || !omitted.includes(column.name));
    this.fields = storedTable.columns.filter((column) => !isPerTable(column) && isWritten(column));
    this.columns = [...perTable, ...this.fields].map((column) => columnOf(column, column.category));
    this.bySql = storedTable.faults.has('stmt2Decimal') && this.fields.some(({ source }) => isDecimal(source));
    this.#mapped = mapped;
    this.#keep = keep;
    const mappedTags = storedTable.tags.flatMap((tag, i) => (mapped.includes(tag) ? [i] : []));
    this.#router = new Router(client, storedTable, mappedTags);
  }

  static async open(
    client: Client,
    storedTable: StoredTable,
    columns: readonly Column[],
    context: Context,
  ): Promise<StoredTarget> {
    const mapped = columns.map(({ name }) => columnIn(storedTable, name));
    const missing = [storedTable.time, storedTable.secondKey].find((key) => key !== undefined && !mapped.includes(key));
    const unrouted = storedTable.tags.length > 0 && !mapped.some(isPerTable);
    if (missing !== undefined || unrouted) {
      const lacking = missing ? `its key column "${missing.name}"` : '"tbname" or a tag';
      throw new SqlError(SqlState.invalidTableDefinition, `cannot write to ${storedTable.label} without ${lacking}`, {
        hint: 'Add the column to the foreign table.',
      });
    }
    return new StoredTarget(client, storedTable, mapped, await keepOf(client, storedTable, context));
  }

  without(omitted: readonly string[]): StoredTarget {
    return new StoredTarget(this.client, this.storedTable, this.#mapped, this.#keep, omitted);
  }

  async check({ length, vectors }: Batch, context: Context): Promise<Batch> {
    const { storedTable } = this;
    const given = (column: StoredColumn): Vector => vectors[this.#mapped.indexOf(column)] ?? NULLS;
    const checked = (column: StoredColumn): Vector => checkValues(column, given(column), length);
    const fields = this.fields.map(checked);
    checkTimes(fields[0], length, storedTable, this.#keep);
    for (const [i, column] of this.fields.entries()) this.#checkField(column, fields[i], length);
    if (storedTable.tags.length === 0) return { length, vectors: fields };
    const [destinations, groups] = destinationsOf(
      storedTable,
      [given(TBNAME), ...storedTable.tags.map(checked)],
      length,
    );
    const children = await this.#router.route(destinations, context);
    for (const { name, tags, exists } of children) {
      if (exists || (!this.bySql && isBindable(storedTable, name, tags))) continue;
      for (const [i, tag] of storedTable.tags.entries())
        checkLiteral(tag, tags[i], 'Create the child table in TDengine first.');
    }
    const types = [TBNAME, ...storedTable.tags].map(({ source }) => source.type);
    const rows = children.map(({ name, tags }) => [name, ...tags]);
    return { length, vectors: [...takeRows(batchOf(types, rows), groups).vectors, ...fields] };
  }

  #checkField(column: StoredColumn, vector: Vector, length: number): void {
    if (column === this.storedTable.secondKey) {
      for (let row = 0; row < length; row++) {
        if (!isNullAt(vector, row)) continue;
        throw new SqlError(
          SqlState.notNullViolation,
          `null value in key column "${column.name}" of ${this.storedTable.label}`,
        );
      }
    }
    if (this.bySql && (isFloat(column.source) || column.source === Types.geometry)) {
      const hint = 'Write it through a foreign table that leaves out the DECIMAL columns.';
      for (let row = 0; row < length; row++) checkLiteral(column, valueAt(vector, column.source.type, row), hint);
    }
  }
}

export function tableIdentity(client: Client, { database, table }: StoredTable): string {
  return JSON.stringify(['tdengine', client.endpoint.url, database, table]);
}
