import {
  type Batch,
  bucketTimes,
  bucketWidth,
  compileFilter,
  type DataType,
  keepRows,
  keyColumn,
  keyReader,
  type Vector,
} from '../../../columnar/index.ts';
import type { ColumnAggregateRequest, Plan } from '../../contract/index.ts';
import { changedMeanwhile, type Layout } from '../catalog/layout.ts';
import type { Caller, Client } from '../client/client.ts';
import { estimateRows } from './estimate.ts';
import { type PassStatement, passStatement } from './pass-sql.ts';
import { type Pass, planPasses } from './passes.ts';
import { SpoiltGroups } from './spoilt-groups.ts';

export function planAggregate(client: Client, layout: Layout, request: ColumnAggregateRequest): Plan | undefined {
  const passes = planPasses(request, layout);
  if (passes === undefined) return undefined;
  return {
    estimatedRows: Math.ceil(Math.min(estimateRows(request.filters) / 10, 50 ** request.groups.length)),
    async *run(caller) {
      for (const pass of passes) {
        if (pass.where.clause !== undefined) yield* runPass(client, layout, request, pass, caller);
      }
    },
  };
}

/** The least and greatest of a TIMESTAMP field come as BIGINT. */
function storageOf(type: DataType | undefined): DataType | undefined {
  return type === 'timestamp' ? 'int64' : type;
}

async function* runPass(client: Client, layout: Layout, request: ColumnAggregateRequest, pass: Pass, caller: Caller) {
  const statement = passStatement(pass, layout);
  const keyTypes = pass.keys.map(({ name, source }) => ({ name, type: source.type }));
  const match = compileFilter({ kind: 'and', operands: pass.where.residual }, keyTypes);
  const spoilt = new SpoiltGroups(pass, layout);
  const blocks = client.query(statement.sql, `aggregate ${layout.label}`, caller, ({ fields, precision }) => {
    const same = statement.types.every((type, i) => storageOf(type) === storageOf(fields[i]?.source.type));
    if (!same || precision !== layout.schema.precision) throw changedMeanwhile(layout.label);
  });
  for await (const block of blocks) {
    const mask = match(block);
    dropEmptyGroups(block, statement, mask);
    spoilt.add(keepRows(block, takeSpoiltGroups(block, statement, mask)));
    const kept = keepRows(block, mask);
    if (kept.length > 0) yield asRequested(kept, statement.results, layout, request, pass);
  }
  const repaired = await spoilt.compute(client, caller);
  if (repaired === undefined || repaired.length === 0) return;
  const first = repaired.vectors.length - pass.aggregates.length;
  const results = pass.aggregates.map((_, i) => first + i);
  yield asRequested(repaired, results, layout, request, pass);
}

function dropEmptyGroups({ vectors, length }: Batch, { presence, types }: PassStatement, mask: Uint8Array): void {
  if (presence === undefined) return;
  const keyAt = keyReader(vectors[presence]);
  const isCount = types[presence] === 'int64';
  for (let row = 0; row < length; row++) if (keyAt(row) === null || (isCount && keyAt(row) === 0)) mask[row] = 0;
}

/** Moves the spoilt groups out of `mask`, into the mask that it returns. */
function takeSpoiltGroups({ vectors, length }: Batch, { checks }: PassStatement, mask: Uint8Array): Uint8Array {
  const taken = new Uint8Array(length);
  for (const { total, count } of checks) {
    const [totalAt, countAt] = [keyReader(vectors[total]), keyReader(vectors[count])];
    for (let row = 0; row < length; row++) {
      if (mask[row] === 0 || !countAt(row) || Number.isFinite(totalAt(row))) continue;
      taken[row] = 1;
      mask[row] = 0;
    }
  }
  return taken;
}

/** An aggregate of another pass gets the value that changes nothing when merged. */
function asRequested(
  batch: Batch,
  results: readonly number[],
  layout: Layout,
  request: ColumnAggregateRequest,
  pass: Pass,
): Batch {
  const { length, vectors } = batch;
  const keys = request.groups.map((key) => {
    const [column, bucket] = [keyColumn(key), bucketWidth(key) ?? 1n];
    if (column !== layout.time.name) return vectors[pass.keys.findIndex(({ name }) => name === column)];
    return bucketTimes(vectors[pass.keys.length], length, bucket === pass.width ? 1n : bucket);
  });
  const values = request.aggregates.map((aggregate): Vector => {
    const position = pass.aggregates.indexOf(aggregate);
    return position >= 0
      ? vectors[results[position]]
      : { kind: 'constant', value: aggregate.fn === 'count' ? 0n : null };
  });
  return { length, vectors: [...keys, ...values] };
}
