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
import { columnIn, isPerTable, type Layout, type StoredColumn, TBNAME } from '../catalog/layout.ts';
import type { Client } from '../client/client.ts';
import { columnOf, isDecimal, isFloat, Types } from '../protocol/types.ts';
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
  layout: Layout,
  vectors: readonly Vector[],
  length: number,
): [Destination[], Int32Array] {
  const types = [TBNAME, ...layout.tags].map(({ source }) => source.type);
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
  readonly layout: Layout;
  /** The foreign table's columns other than tags, in TDengine's column order, which puts the time first. */
  readonly fields: readonly StoredColumn[];
  /** True if rows must be sent as SQL text, because TDengine's prepared statements (stmt2) corrupt DECIMAL values. */
  readonly bySql: boolean;
  readonly #mapped: readonly StoredColumn[];
  readonly #router: Router;
  readonly #keep: string | undefined;

  private constructor(client: Client, layout: Layout, mapped: readonly StoredColumn[], keep: string | undefined) {
    const perTable = layout.columns.filter(isPerTable);
    this.client = client;
    this.layout = layout;
    this.identity = JSON.stringify(['tdengine', client.endpoint.url, layout.database, layout.table]);
    this.key = [perTable[0], layout.time, layout.secondKey].flatMap((column) => (column ? [column.name] : []));
    this.fields = layout.columns.filter((column) => !isPerTable(column) && mapped.includes(column));
    this.columns = [...perTable, ...this.fields].map((column) => columnOf(column, column.category));
    this.bySql = this.fields.some(({ source }) => isDecimal(source));
    this.#mapped = mapped;
    this.#keep = keep;
    const mappedTags = layout.tags.flatMap((tag, i) => (mapped.includes(tag) ? [i] : []));
    this.#router = new Router(client, layout, mappedTags);
  }

  static async open(
    client: Client,
    layout: Layout,
    columns: readonly Column[],
    context: Context,
  ): Promise<StoredTarget> {
    const mapped = columns.map(({ name }) => columnIn(layout, name));
    const missing = [layout.time, layout.secondKey].find((key) => key !== undefined && !mapped.includes(key));
    const unrouted = layout.tags.length > 0 && !mapped.some(isPerTable);
    if (missing !== undefined || unrouted) {
      const lacking = missing ? `its key column "${missing.name}"` : '"tbname" or a tag';
      throw new SqlError(SqlState.invalidTableDefinition, `cannot write to ${layout.label} without ${lacking}`, {
        hint: 'Add the column to the foreign table.',
      });
    }
    return new StoredTarget(client, layout, mapped, await keepOf(client, layout, context));
  }

  async check({ length, vectors }: Batch, context: Context): Promise<Batch> {
    const { layout } = this;
    const given = (column: StoredColumn): Vector => vectors[this.#mapped.indexOf(column)] ?? NULLS;
    const checked = (column: StoredColumn): Vector => checkValues(column, given(column), length);
    const fields = this.fields.map(checked);
    checkTimes(fields[0], length, layout, this.#keep);
    for (const [i, column] of this.fields.entries()) this.#checkField(column, fields[i], length);
    if (layout.tags.length === 0) return { length, vectors: fields };
    const [destinations, groups] = destinationsOf(layout, [given(TBNAME), ...layout.tags.map(checked)], length);
    const children = await this.#router.route(destinations, context);
    for (const { name, tags, exists } of children) {
      if (exists || (!this.bySql && isBindable(layout, name, tags))) continue;
      for (const [i, tag] of layout.tags.entries())
        checkLiteral(tag, tags[i], 'Create the child table in TDengine first.');
    }
    const types = [TBNAME, ...layout.tags].map(({ source }) => source.type);
    const rows = children.map(({ name, tags }) => [name, ...tags]);
    return { length, vectors: [...takeRows(batchOf(types, rows), groups).vectors, ...fields] };
  }

  #checkField(column: StoredColumn, vector: Vector, length: number): void {
    if (column === this.layout.secondKey) {
      for (let row = 0; row < length; row++) {
        if (!isNullAt(vector, row)) continue;
        throw new SqlError(
          SqlState.notNullViolation,
          `null value in key column "${column.name}" of ${this.layout.label}`,
        );
      }
    }
    if (this.bySql && (isFloat(column.source) || column.source === Types.geometry)) {
      const hint = 'Write it through a foreign table that leaves out the DECIMAL columns.';
      for (let row = 0; row < length; row++) checkLiteral(column, valueAt(vector, column.source.type, row), hint);
    }
  }
}
