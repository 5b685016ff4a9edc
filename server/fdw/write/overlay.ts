/** Shows a table as a transaction sees it: the source's rows, overwritten by the transaction's uncommitted rows. */

import { flatten } from '../../../columnar/concat.ts';
import {
  Aggregator,
  type Batch,
  type BatchSchema,
  batchOf,
  type Column,
  columnsOf,
  type Filter,
  type FixedVector,
  inputColumns,
  reference,
  SqlError,
  SqlState,
  type TableSchema,
  takeRows,
  timeColumn,
} from '../../../columnar/index.ts';
import { RowSorter } from '../../../columnar/row-sorter.ts';
import type {
  AggregateRequest,
  Context,
  Plan,
  ScanContext,
  ScanPlan,
  ScanRequest,
  Table,
  WriteTarget,
} from '../../../connectors/contract/index.ts';
import { layoutOf } from '../plan/read-rows.ts';
import { concatPlans, filterAndProject, mapPlan, pick, type Step } from './plan-steps.ts';
import { type Piece, runsOf } from './staging.ts';

export interface Uncommitted {
  /** The uncommitted rows. There is at least one piece, and the write targets of all pieces have the same identity. */
  readonly pieces: readonly Piece[];
  read(pieces: readonly Piece[]): AsyncIterable<Batch>;
}

/**
 * Merges uncommitted rows into a table. Only the time range that those rows cover is merged here. Requests for earlier
 * and later times go to the source as usual, with their pushdown.
 */
export class Overlay implements Table {
  readonly schema: TableSchema;
  readonly missingColumns: Table['missingColumns'];
  readonly #stored: Table;
  readonly #writes: Uncommitted;
  readonly #time: string;
  readonly #tags: readonly string[];
  readonly #onDuplicate: WriteTarget['onDuplicate'];
  readonly #inside: readonly Filter[];
  readonly #outside: readonly Filter[];

  constructor(stored: Table, writes: Uncommitted) {
    const targets = [...new Set(writes.pieces.map(({ target }) => target))];
    this.schema = { ...stored.schema, columns: unionOf(stored.schema.columns, targets) };
    this.missingColumns = stored.missingColumns;
    this.#stored = stored;
    this.#writes = writes;
    this.#onDuplicate = targets[0].onDuplicate;
    const column = timeColumn(this.schema)?.name ?? 'time';
    this.#time = column;
    const key = [...targets.flatMap(({ key }) => key), ...this.#unwrittenTags()];
    this.#tags = [...new Set(key)].filter((name) => name !== column);
    const [earliest, latest] = spanOf(writes.pieces);
    const operand = reference({ name: column, type: 'timestamp' });
    const compare = (op: '<' | '<=' | '>' | '>=', value: bigint): Filter => ({ kind: 'compare', operand, op, value });
    this.#inside = [compare('>=', earliest), compare('<=', latest)];
    this.#outside = [compare('<', earliest), compare('>', latest)];
  }

  classify(): 'exact' {
    return 'exact';
  }

  scan({ columns, filters, limitClause }: ScanRequest): ScanPlan {
    const leading = limitClause && {
      order: limitClause.order,
      offset: 0,
      limit: limitClause.offset + limitClause.limit,
    };
    const parts = this.#outside.map((side) =>
      this.#scanStored({ columns, filters: [...filters, side], limitClause: leading }),
    );
    return { ...concatPlans([this.#scanSpan(columns, filters), ...parts]), limited: false };
  }

  aggregate(request: AggregateRequest): Plan | undefined {
    const columns = inputColumns(request);
    const inner = request.aggregates.flatMap(({ filter }) => filter ?? []);
    const pushed = [...request.filters, ...inner, ...this.#outside].every(
      (filter) => this.#support(filter) === 'exact',
    );
    if (!pushed || !columns.every((name) => this.#isStored(name))) return undefined;
    const parts = this.#outside.map((side) =>
      this.#stored.aggregate({ ...request, filters: [...request.filters, side] }),
    );
    if (!parts.every((part) => part !== undefined)) return undefined;
    const layout = layoutOf(this, columns);
    const span = mapPlan(this.#scanSpan(columns, request.filters), (batch) => {
      const aggregator = Aggregator.ofRows(request, layout);
      aggregator.add(batch);
      return aggregator.finish();
    });
    return concatPlans([span, ...parts]);
  }

  writeTarget(columns: readonly Column[], context: Context): Promise<WriteTarget> {
    return this.#stored.writeTarget(columns, context);
  }

  /**
   * Returns the table's tags, which belong to the merge key even if no write named them: a TsFile folder may have
   * gained a tag since the transaction began to write.
   */
  #unwrittenTags(): string[] {
    const tags = this.schema.columns.filter(({ category }) => category === 'tag');
    return this.#onDuplicate === 'replace' ? [] : tags.map(({ name }) => name);
  }

  #isStored(name: string): boolean {
    return this.#stored.exists !== false && this.#stored.schema.columns.some((column) => column.name === name);
  }

  #support(filter: Filter): ReturnType<Table['classify']> {
    const known = filter.kind !== 'constant' && columnsOf(filter).every((name) => this.#isStored(name));
    return known ? this.#stored.classify(filter) : 'unsupported';
  }

  /**
   * Plans a scan of the source's own rows with all filters applied. Columns that only the uncommitted rows have are
   * NULL.
   */
  #scanStored({ columns, filters, limitClause }: ScanRequest): Plan {
    if (this.#stored.exists === false) return concatPlans([]);
    const rechecked = filters.filter((filter) => this.#support(filter) !== 'exact');
    const names = [...new Set([...columns, ...rechecked.flatMap(columnsOf)])];
    const asked = names.filter((name) => this.#isStored(name));
    const plan = this.#stored.scan({
      columns: asked,
      filters: filters.filter((filter) => this.#support(filter) !== 'unsupported'),
      limitClause: rechecked.length === 0 && asked.length === names.length ? limitClause : undefined,
    });
    const keep = filterAndProject(layoutOf(this, names), rechecked, columns);
    return mapPlan(plan, (batch) => keep(pick(batch, asked, names)));
  }

  #scanSpan(columns: readonly string[], filters: readonly Filter[]): Plan {
    const key = [this.#time, ...this.#tags];
    const names = [...new Set([...key, ...columns, ...filters.flatMap(columnsOf)])];
    // Only filters on the key can be applied before merging, because an uncommitted row may overwrite any other column.
    const onKey = filters.filter((filter) => columnsOf(filter).every((name) => key.includes(name)));
    const stored = this.#scanStored({ columns: names, filters: [...onKey, ...this.#inside] });
    const layout = layoutOf(this, names);
    const merged: Plan = {
      estimatedRows: this.#writes.pieces.reduce((sum, piece) => sum + piece.length, stored.estimatedRows),
      run: (context) => this.#merge(stored, layout, filterAndProject(layout, onKey, names), context),
    };
    return mapPlan(merged, filterAndProject(layout, filters, columns));
  }

  async *#merge(stored: Plan, layout: BatchSchema, keep: Step, context: ScanContext): AsyncGenerator<Batch> {
    const types = layout.map(({ type }) => type);
    const names = layout.map(({ name }) => name);
    const keys = 1 + this.#tags.length;
    const tagTypes = types.slice(1, keys);
    const fields = names.slice(keys);
    // Under `keep` the stored rows bypass the sorter, and the transaction's own rows are still merged with each other.
    const rule = this.#onDuplicate === 'replace' ? 'replace' : 'merge';
    const sorter = new RowSorter(tagTypes, types.slice(keys), undefined, rule);
    const add = ({ length, vectors }: Batch, written = fields) => {
      context.signal.throwIfAborted();
      const values = fields.map((name, i) => (written.includes(name) ? vectors[keys + i] : undefined));
      return sorter.add(length, vectors[0], vectors.slice(1, keys), values);
    };
    try {
      if (this.#onDuplicate === 'keep') yield* stored.run(context);
      else for await (const batch of stored.run(context)) await add(batch);
      for (const run of runsOf(this.#writes.pieces, ([first], piece) => first.target === piece.target)) {
        const written = run[0].target.columns.map(({ name }) => name);
        for await (const batch of this.#writes.read(run)) await add(keep(pick(batch, written, names)), written);
      }
      for await (const { length, vectors } of sorter.sorted()) {
        const devices = ((flatten(vectors[0], 'int32', length) as FixedVector).values as Int32Array).subarray(
          0,
          length,
        );
        // The sorter returns rows in order of device number, so the devices of one batch form a contiguous range.
        const first = devices[0];
        const rows = Array.from({ length: devices[length - 1] - first + 1 }, (_, i) => sorter.tagsOf(first + i));
        const tags = takeRows(
          batchOf(tagTypes, rows),
          devices.map((device) => device - first),
        );
        yield { length, vectors: [vectors[1], ...tags.vectors, ...vectors.slice(2)] };
      }
    } finally {
      await sorter.close();
    }
  }
}

function unionOf(stored: readonly Column[], targets: readonly WriteTarget[]): Column[] {
  const columns = new Map(stored.map((column) => [column.name, column]));
  for (const column of targets.flatMap((target) => target.columns)) {
    const known = columns.get(column.name) ?? column;
    columns.set(column.name, known);
    if (known.type === column.type) continue;
    throw new SqlError(SqlState.datatypeMismatch, `cannot read this transaction's rows of column "${column.name}"`, {
      detail: `They were written as ${column.type}, and this table has the column as ${known.type}.`,
      hint: 'Read the table after COMMIT.',
    });
  }
  return [...columns.values()];
}

/**
 * Returns a time range that covers all the pieces. Their bounds are doubles, which beyond 2^53 may be off by up to 512,
 * so such bounds are widened.
 */
function spanOf(pieces: readonly Piece[]): [earliest: bigint, latest: bigint] {
  const widen = (bound: number, by: bigint): bigint => {
    const time = BigInt(Math.max(-(2 ** 63), Math.min(2 ** 63, bound))) + (Number.isSafeInteger(bound) ? 0n : by);
    return time < -(2n ** 63n) ? -(2n ** 63n) : time >= 2n ** 63n ? 2n ** 63n - 1n : time;
  };
  const earliest = pieces.reduce((least, piece) => Math.min(least, piece.earliest), Number.POSITIVE_INFINITY);
  const latest = pieces.reduce((most, piece) => Math.max(most, piece.latest), Number.NEGATIVE_INFINITY);
  return [widen(earliest, -1024n), widen(latest, 1024n)];
}
