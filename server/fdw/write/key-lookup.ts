/** Finds the rows that have given keys, for a primary key or ON CONFLICT. */
import { flatten } from '../../../columnar/concat.ts';
import {
  asBuffer,
  type Batch,
  bytesOf,
  type Column,
  type Filter,
  type FixedVector,
  GroupTable,
  keepRows,
  reference,
  SqlError,
  SqlState,
  sliceBatch,
  type Value,
  type Vector,
} from '../../../columnar/index.ts';
import type { Context } from '../../../connectors/contract/index.ts';
import { backend } from '../../protocol/wire/index.ts';
import type { Evaluator } from '../evaluator/evaluator.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import { UTC } from '../output/cells.ts';
import { dataRows, encodeRows } from '../output/rows.ts';
import type { RunContext } from '../plan/planned.ts';
import { readRows } from '../plan/read-rows.ts';
import { clientName } from './constraints.ts';
import { KeySet } from './key-set.ts';
import { pick } from './plan-steps.ts';
import type { WholeRows } from './row-stash.ts';
import { namesOf } from './steps.ts';

/**
 * The longest IN list that a lookup by key sends to a source. A key column with more distinct values is filtered by a
 * range instead, or not at all.
 */
const MAX_LISTED = 1000;

/** The context for scans that the endpoint makes on its own account. They are too many to list in `tsgate.scans`. */
export function unlisted(context: Context, evaluator: Evaluator, clientId: number): RunContext {
  const ignore = (): void => {};
  const scan = { ...context, clientId, warn: ignore, count: ignore, sent: ignore, enlist: ignore, received: ignore };
  return { signal: context.signal, evaluator, beginScan: () => scan };
}

/** Yields the table's rows whose keys are in `keys`. A batch has the key's columns, followed by the `others`. */
export async function* rowsWithKeys(
  mapped: MappedTable,
  key: readonly Column[],
  keys: Batch,
  others: readonly string[],
  context: RunContext,
): AsyncGenerator<Batch> {
  if (keys.length === 0 || mapped.table.exists === false) return;
  const known = new Set(namesOf(mapped.table.schema.columns));
  const wanted = [...namesOf(key), ...others];
  const asked = wanted.filter((name) => known.has(name));
  const filters = key.flatMap((column, i) =>
    known.has(column.name) ? filtersFor(column, keys.vectors[i], keys.length) : [],
  );
  let set: KeySet | undefined;
  for await (const batch of readRows(mapped, asked, filters, undefined, context)) {
    if (set === undefined) {
      set = new KeySet(key);
      set.add(keys);
    }
    const rows = pick(batch, asked, wanted);
    const found = keepRows(rows, set.has({ length: rows.length, vectors: rows.vectors.slice(0, key.length) }));
    if (found.length > 0) yield found;
  }
}

/**
 * Returns filters that every value of a key column passes, to narrow a lookup by key. When the keys are newer than all
 * stored rows, the bounds on the time let the source skip all its data.
 */
function filtersFor(column: Column, vector: Vector, length: number): Filter[] {
  const operand = reference(column);
  if (column.category === 'time') {
    const times = ((flatten(vector, 'timestamp', length) as FixedVector).values as BigInt64Array)
      .slice(0, length)
      .sort();
    const [first, last] = [times[0], times[length - 1]];
    if (first === last) return [{ kind: 'compare', operand, op: '=', value: first }];
    const bounds = timeBounds(column, first, last);
    if (length > MAX_LISTED) return [...bounds];
    return [...bounds, { kind: 'in', operand, values: [...new Set(times)], negated: false }];
  }
  const groups = new GroupTable([column.type]);
  groups.assign([vector], length);
  if (groups.size > MAX_LISTED || groups.keys[0].includes(null) || ['json', 'decimal'].includes(column.type)) return [];
  const values = (groups.keys[0] as Value[]).map((value) =>
    column.type === 'text' ? asBuffer(bytesOf(value)).toString() : value,
  );
  return [
    values.length === 1
      ? { kind: 'compare', operand, op: '=', value: values[0] }
      : { kind: 'in', operand, values, negated: false },
  ];
}

export function timeBounds(time: Column, first: bigint, last: bigint) {
  const operand = reference(time);
  return [
    { kind: 'compare', operand, op: '>=', value: first },
    { kind: 'compare', operand, op: '<=', value: last },
  ] as const satisfies Filter[];
}

/** Builds the error for a row whose primary key is taken. */
export function duplicateKeyIn(mapped: MappedTable, { columns, batch }: WholeRows, row: number): SqlError {
  const { name, columns: names = [] } = mapped.descriptor.key ?? {};
  const key = mapped.columnsNamed(names);
  const values = pick(
    sliceBatch(batch, row, row + 1),
    namesOf(columns),
    key.map((column) => column.source?.name ?? column.name),
  );
  const [{ bytes }] = encodeRows(dataRows(key, values, UTC));
  return new SqlError(SqlState.uniqueViolation, `duplicate key value violates unique constraint "${name}"`, {
    detail: `Key (${names.map((column) => clientName(mapped.descriptor, column)).join(', ')})=(${backend.readDataRow(bytes.subarray(5)).join(', ')}) already exists.`,
  });
}
