/** Shows a table as a transaction sees it: the source's rows, with the transaction's uncommitted changes. */

import {
  Aggregator,
  type Column,
  columnsOf,
  type Filter,
  inputColumns,
  reference,
  SqlError,
  SqlState,
  type TableSchema,
  timeColumn,
} from '../../../columnar/index.ts';
import type {
  AggregateRequest,
  Context,
  Plan,
  ScanPlan,
  ScanRequest,
  Table,
  WriteTarget,
} from '../../../connectors/contract/index.ts';
import { layoutOf } from '../plan/read-rows.ts';
import { mergeSteps, type Uncommitted } from './overlay-merge.ts';
import { concatPlans, filterAndProject, mapPlan, pick } from './plan-steps.ts';
import type { Piece } from './staging.ts';

const [FIRST_TIME, LAST_TIME] = [-(2n ** 63n), 2n ** 63n - 1n];

/**
 * Divides a request by time. `inside` selects the time range of the uncommitted rows in `pieces`, and `outside` has the
 * filters for the times before and after that range.
 */
interface Division {
  readonly pieces: readonly Piece[];
  readonly inside: readonly Filter[];
  readonly outside: readonly (readonly Filter[])[];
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
    const division = this.#divide(filters);
    const parts = division.outside.map((side) =>
      this.#scanStored({ columns, filters: [...filters, ...side], limitClause: leading }),
    );
    return { ...concatPlans([this.#scanSpan(columns, filters, division), ...parts]), limited: false };
  }

  aggregate(request: AggregateRequest): Plan | undefined {
    const columns = inputColumns(request);
    const inner = request.aggregates.flatMap(({ filter }) => filter ?? []);
    const division = this.#divide(request.filters);
    const pushed = [...request.filters, ...inner, ...division.outside.flat()].every(
      (filter) => this.#support(filter) === 'exact',
    );
    if (!pushed || this.#stored.exists === false || !columns.every((name) => this.#isStored(name))) return undefined;
    const parts = division.outside.map((side) =>
      this.#stored.aggregate({ ...request, filters: [...request.filters, ...side] }),
    );
    if (!parts.every((part) => part !== undefined)) return undefined;
    const layout = layoutOf(this, columns);
    const span = mapPlan(this.#scanSpan(columns, request.filters, division), (batch) => {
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

  #divide(filters: readonly Filter[]): Division {
    const [from, to] = rangeOf(filters, this.#time);
    const pieces = this.#writes.pieces.filter(
      ({ earliest, latest }) => latest >= Number(from) && earliest <= Number(to),
    );
    if (pieces.length === 0) return { pieces, inside: [], outside: [[]] };
    const [earliest, latest] = spanOf(pieces);
    const operand = reference({ name: this.#time, type: 'timestamp' });
    const compare = (op: '<' | '<=' | '>' | '>=', value: bigint): Filter => ({ kind: 'compare', operand, op, value });
    const [before, after] = [from < earliest, to > latest];
    return {
      pieces,
      inside: [...(before ? [compare('>=', earliest)] : []), ...(after ? [compare('<=', latest)] : [])],
      outside: [...(before ? [[compare('<', earliest)]] : []), ...(after ? [[compare('>', latest)]] : [])],
    };
  }

  #scanSpan(columns: readonly string[], filters: readonly Filter[], { pieces: all, inside }: Division): Plan {
    if (all.length === 0) return concatPlans([]);
    const truncation = all.findLastIndex(({ step }) => step.kind === 'delete where' && step.filters.length === 0);
    const pieces = all.slice(truncation + 1);
    const key = [this.#time, ...this.#tags];
    const deleting = pieces.flatMap(({ step }) => (step.kind === 'delete where' ? step.filters : []));
    const names = [...new Set([...key, ...columns, ...[...filters, ...deleting].flatMap(columnsOf)])];
    // Only filters on the key can be applied before merging, because an uncommitted row may overwrite any other column.
    const onKey = filters.filter((filter) => columnsOf(filter).every((name) => key.includes(name)));
    const stored =
      truncation >= 0 ? concatPlans([]) : this.#scanStored({ columns: names, filters: [...onKey, ...inside] });
    const layout = layoutOf(this, names);
    const merge = { layout, keyWidth: key.length, narrow: filterAndProject(layout, onKey, names) };
    const merged: Plan = {
      estimatedRows: pieces.reduce((sum, piece) => sum + piece.length, stored.estimatedRows),
      run: (context) =>
        mergeSteps(stored.run(context), { ...this.#writes, pieces }, { ...merge, signal: context.signal }),
    };
    return mapPlan(merged, filterAndProject(layout, filters, columns));
  }
}

/** Returns a time range outside which no row passes the filters. */
function rangeOf(filters: readonly Filter[], time: string): [from: bigint, to: bigint] {
  let [from, to] = [FIRST_TIME, LAST_TIME];
  for (const filter of filters) {
    if (filter.kind !== 'compare' || filter.operand.kind !== 'column' || filter.operand.name !== time) continue;
    const value = filter.value as bigint;
    if (['=', '>', '>='].includes(filter.op) && value > from) from = value;
    if (['=', '<', '<='].includes(filter.op) && value < to) to = value;
  }
  return [from, to];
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
    return time < FIRST_TIME ? FIRST_TIME : time > LAST_TIME ? LAST_TIME : time;
  };
  const earliest = pieces.reduce((least, piece) => Math.min(least, piece.earliest), Number.POSITIVE_INFINITY);
  const latest = pieces.reduce((most, piece) => Math.max(most, piece.latest), Number.NEGATIVE_INFINITY);
  return [widen(earliest, -1024n), widen(latest, 1024n)];
}
