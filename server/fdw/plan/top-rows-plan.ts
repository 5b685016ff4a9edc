/**
 * Plans a scan of which PostgreSQL needs only the first rows of each partition, as the marker `tsgate.among_first` says. Each
 * device is asked for its own first rows, with an ORDER BY and LIMIT that the source can apply. Returning more rows is always
 * correct, since PostgreSQL still ranks them, so the marker is ignored wherever it would not pay.
 */
import {
  type Batch,
  type BatchSchema,
  compileExpression,
  concatBatches,
  isColumn,
  isNullAt,
  rowComparer,
  rowsOf,
  type SortKey,
  sliceBatch,
  typeOf,
} from '../../../columnar/index.ts';
import { readExpression } from '../fragment/expression.ts';
import type { WindowMarker } from '../fragment/markers.ts';
import type { Select } from '../fragment/select.ts';
import { namesIn } from '../fragment/tokens.ts';
import type { MappedColumn, MappedTable } from '../mapping/mapped-table.ts';
import { type Conditions, computedOf, readConditions } from './conditions.ts';
import { estimateRows } from './costs.ts';
import { isListableTag, listTags, tagIsIn } from './devices.ts';
import type { Planned, RunContext } from './planned.ts';
import { MAX_TOP_ROWS, scanColumns, targetColumn } from './scan-plan.ts';
import { columnOf } from './source-column.ts';

/**
 * A request to the source costs about as much as passing this many rows to PostgreSQL. So a request for each partition
 * pays only if it saves at least that many rows.
 */
const ROWS_PER_REQUEST = 250;
const MAX_PARTITIONS = 100_000;

/**
 * `select` is the fragment with the marker removed, and `plain` is its ordinary plan, which is used where the marker
 * would not pay.
 */
export function planTopRows(select: Select, marker: WindowMarker, mapped: MappedTable, plain: Planned): Planned {
  const given = readExpression(marker.first);
  const most = given.kind === 'literal' ? Number(given.text) : 0;
  const targets = select.targets.map((target) => targetColumn(target, mapped));
  const tags = marker.partition.map(({ value }) => columnOf(readExpression(value), mapped));
  const order = marker.order.map(({ value, ...direction }) => {
    const expression = computedOf(readExpression(value), mapped)?.expression;
    const isTime =
      expression && isColumn(expression) && columnOf(readExpression(value), mapped)?.source.category === 'time';
    return expression && { expression, ...direction, ...(isTime && { nullsFirst: direction.descending }) };
  });
  const clauses = [select.groupBy, select.having, select.orderBy, select.limit, select.offset];
  if (!(most >= 1 && most < MAX_TOP_ROWS) || clauses.some(({ length }) => length > 0) || order.length === 0)
    return plain;
  if (!targets.every((column) => column !== undefined) || !order.every((key) => key !== undefined)) return plain;
  if (!tags.every(isListableTag) || mapped.table.consuming) return plain;

  const conditions = readConditions(select.conditions, mapped);
  const columns = [...targets, ...mapped.columnsNamed(marker.order.flatMap(({ value }) => namesIn(value)))];
  const read = async function* (context: RunContext): AsyncGenerator<Batch> {
    const rows = estimateRows(mapped.table, conditions).kept;
    const partitions = Math.min(rows / (ROWS_PER_REQUEST + most), MAX_PARTITIONS);
    const listed = partitions < 1 ? undefined : await listTags(mapped, tags, conditions.filters, partitions, context);
    if (listed === undefined) return yield* scanColumns(mapped, targets, conditions, undefined, context);
    const types = tags.map(({ from }) => from);
    for (const values of rowsOf(types, listed)) {
      const filters = [...tags.map((tag, at) => tagIsIn(tag, [values[at]])), ...conditions.filters];
      for await (const batch of firstRows(mapped, columns, { ...conditions, filters }, order, most, context)) {
        yield { length: batch.length, vectors: batch.vectors.slice(0, targets.length) };
      }
    }
  };
  return { cost: () => plain.cost(), run: (context) => ({ columns: targets, batches: read(context) }) };
}

/** Yields the first `most` rows, and every row that ties with the last of them. It asks for more until a row does not tie. */
async function* firstRows(
  mapped: MappedTable,
  columns: readonly MappedColumn[],
  conditions: Conditions,
  order: readonly SortKey[],
  most: number,
  context: RunContext,
): AsyncGenerator<Batch> {
  const layout: BatchSchema = columns.map(({ source, from }) => ({ name: source?.name ?? '', type: from }));
  for (let limit = most + 1; limit <= MAX_TOP_ROWS; limit *= 16) {
    const batches: Batch[] = [];
    for await (const batch of scanColumns(mapped, columns, conditions, { order, offset: 0, limit }, context)) {
      batches.push(batch);
    }
    if (batches.length === 0) return;
    const rows = concatBatches(
      layout.map(({ type }) => type),
      batches,
    );
    const tests = order.map(({ expression }) => {
      const keys = compileExpression(expression, layout)(rows);
      const compare = rowComparer(keys, typeOf(expression));
      return (a: number, b: number): boolean =>
        isNullAt(keys, a) || isNullAt(keys, b) ? isNullAt(keys, a) === isNullAt(keys, b) : compare(a, b) === 0;
    });
    let end = Math.min(most, rows.length);
    while (end < rows.length && tests.every((ties) => ties(most - 1, end))) end++;
    if (end < limit) return yield sliceBatch(rows, 0, end);
  }
  yield* scanColumns(mapped, columns, conditions, undefined, context);
}
