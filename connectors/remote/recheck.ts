/**
 * Rechecks aggregates that a server may have computed inexactly, such as a max over a group that contains NaN. The
 * connector decides which groups of the server's result are suspect. Those groups are then aggregated again in the
 * gateway from their rows, while all other groups keep the server's answer.
 */
import {
  Aggregator,
  asBuffer,
  type Batch,
  bucketWidth,
  bytesOf,
  type Column,
  type ColumnFilter,
  type ColumnGroupKey,
  type ColumnReference,
  compileExpression,
  GroupTable,
  inputColumns,
  keepRows,
  keyColumn,
  reference,
  timeColumn,
  typeOf,
  type Value,
} from '../../columnar/index.ts';
import type { ColumnAggregateRequest, ColumnTable, ScanContext } from '../contract/index.ts';

/** Beyond this many groups, partial aggregates are emitted and the aggregation starts afresh, to bound memory. */
const MAX_HELD_GROUPS = 50_000;
/** The longest IN list of tag values that is sent in order to narrow a recheck's scan. */
const MAX_LISTED_KEYS = 1000;

/** The part of a table that a recheck needs in order to read its rows. */
export type RowSource = Pick<ColumnTable, 'schema' | 'classify' | 'scan'>;

/** Collects the suspect groups of one aggregate query, and then computes those groups again. */
export class GroupRecheck {
  readonly #keys: readonly ColumnGroupKey[];
  readonly #suspects: GroupTable;

  /** `keys` are the server's grouping keys, which must be the first vectors of each batch of its result. */
  constructor(keys: readonly ColumnGroupKey[]) {
    this.#keys = keys;
    this.#suspects = new GroupTable(keys.map(typeOf));
  }

  /** Remembers the groups of `batch` for which `isSuspect` is true, and returns the batch without those groups. */
  withoutSuspects(batch: Batch, isSuspect: (row: number) => boolean): Batch {
    const suspect = new Uint8Array(batch.length).map((_, row) => Number(isSuspect(row)));
    if (!suspect.includes(1)) return batch;
    const { vectors, length } = keepRows(batch, suspect);
    this.#suspects.assign(vectors.slice(0, this.#keys.length), length);
    return keepRows(
      batch,
      suspect.map((flag) => flag ^ 1),
    );
  }

  /** Answers `request` from the rows of the suspect groups alone. Call this once, after the server's last batch. */
  async *run(source: RowSource, request: ColumnAggregateRequest, context: ScanContext): AsyncGenerator<Batch> {
    const suspectCount = this.#suspects.size;
    if (suspectCount === 0) return;
    const columns = columnsToRead(source, [...this.#keys.map(keyColumn), ...inputColumns(request)]);
    const evaluators = this.#keys.map((key) => compileExpression(key, columns));
    const filters = [...request.filters, ...this.#narrowingFilters(source)];
    yield* aggregateScan(source, { ...request, filters }, columns, context, (batch) => {
      // The table of groups numbers them in order of first appearance, and the groups to recheck were added first. So a
      // row belongs to such a group exactly if its group number is below `suspectCount`.
      const groups = this.#suspects.assign(
        evaluators.map((evaluate) => evaluate(batch)),
        batch.length,
      );
      return keepRows(
        batch,
        Uint8Array.from(groups, (group) => Number(group < suspectCount)),
      );
    });
  }

  /**
   * Returns filters on time and tags that cover the groups whose aggregates the server may have computed inexactly, so that
   * reading those groups' rows again brings few other rows.
   */
  #narrowingFilters(source: RowSource): ColumnFilter[] {
    const filters = this.#keys.flatMap((key, i): ColumnFilter[] => {
      const column = columnNamed(source.schema.columns, keyColumn(key));
      const [operand, keyValues] = [reference(column), this.#suspects.keys[i]];
      if (column.category === 'time') return timeBounds(operand, keyValues as bigint[], bucketWidth(key) ?? 1n);
      if (column.category !== 'tag' || keyValues.includes(null)) return [];
      const values = new Set((keyValues as Value[]).map((value) => asBuffer(bytesOf(value)).toString()));
      return values.size > MAX_LISTED_KEYS ? [] : [{ kind: 'in', operand, values: [...values], negated: false }];
    });
    return filters.filter((filter) => source.classify(filter) !== 'unsupported');
  }
}

/** Answers a whole aggregate request in the gateway from the table's rows, for when the server cannot answer it. */
export function aggregateRows(
  source: RowSource,
  request: ColumnAggregateRequest,
  context: ScanContext,
): AsyncIterable<Batch> {
  return aggregateScan(source, request, columnsToRead(source, inputColumns(request)), context, (batch) => batch);
}

export function columnNamed<C extends Column>(columns: readonly C[], name: string): C {
  const column = columns.find((candidate) => candidate.name === name);
  if (column === undefined) throw new Error(`the table has no column "${name}"`);
  return column;
}

function columnsToRead({ schema }: RowSource, names: readonly string[]): Column[] {
  const all = new Set(names.concat(timeColumn(schema)?.name ?? []));
  return [...all].map((name) => columnNamed(schema.columns, name));
}

async function* aggregateScan(
  source: RowSource,
  request: ColumnAggregateRequest,
  columns: readonly Column[],
  context: ScanContext,
  selectRows: (batch: Batch) => Batch,
): AsyncGenerator<Batch> {
  const scan = source.scan({ columns: columns.map(({ name }) => name), filters: request.filters });
  let aggregator = Aggregator.ofRows(request, columns);
  for await (const batch of scan.run(context)) {
    aggregator.add(selectRows(batch));
    if (aggregator.groupCount < MAX_HELD_GROUPS) continue;
    yield aggregator.finish();
    aggregator = Aggregator.ofRows(request, columns);
  }
  if (aggregator.groupCount > 0) yield aggregator.finish();
}

/** The time range that covers the buckets which begin at `starts`. An end that overflows 64 bits is left out. */
function timeBounds(operand: ColumnReference, starts: readonly bigint[], width: bigint): ColumnFilter[] {
  const sorted = BigInt64Array.from(starts).sort();
  const [first, end] = [sorted[0], sorted[sorted.length - 1] + width];
  const from: ColumnFilter = { kind: 'compare', operand, op: '>=', value: first };
  return end === BigInt.asIntN(64, end) ? [from, { kind: 'compare', operand, op: '<', value: end }] : [from];
}
