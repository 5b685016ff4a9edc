/**
 * Separates attributes from the bulk of an insert. IoTDB stores one value of an attribute for each device, but an insert
 * has a slot for it in every row, and a NULL there can erase the stored value. So only a device's first row carries
 * attributes, and only those that have a value.
 */
import { type Batch, isNullAt, takeRows } from '../../../columnar/index.ts';
import { inTimeOrder } from '../write/rows.ts';
import type { SourceColumn } from './schema.ts';

/**
 * The rows of an insert that are sent with attribute values: one row for each device, in time order. All these devices
 * set the same attributes, and the batch omits the other attributes' columns, since a NULL could erase a stored value.
 */
interface Carrier {
  readonly columns: readonly SourceColumn[];
  readonly batch: Batch;
}

/**
 * Separates the rows that set attributes from the rest. `devices` lists the row numbers of each device. The result's
 * `carriers` hold each device's last non-NULL value of each attribute, and `others` the remaining row numbers of each
 * device that has any. The carriers must be sent first, to keep the rows' order.
 */
export function splitByAttributes(
  batch: Batch,
  columns: readonly SourceColumn[],
  devices: readonly Int32Array[],
): { carriers: Carrier[]; others: readonly Int32Array[] } {
  if (!columns.some(({ category }) => category === 'attribute')) return { carriers: [], others: devices };
  // One row is assembled for each device to set its attributes. `sources` gives the input row that supplies each of its
  // columns, or undefined for a column to leave out.
  const sourcesByColumns = new Map<string, (number | undefined)[][]>();
  const others: Int32Array[] = [];
  for (const rows of devices) {
    const sources = columns.map(({ category }, i) =>
      category === 'attribute' ? rows.findLast((row) => !isNullAt(batch.vectors[i], row)) : rows[0],
    );
    const carries = columns.some(({ category }, i) => category === 'attribute' && sources[i] !== undefined);
    if (rows.length > Number(carries)) others.push(rows.subarray(Number(carries)));
    if (!carries) continue;
    const key = sources.map((row) => Number(row !== undefined)).join('');
    if (!sourcesByColumns.has(key)) sourcesByColumns.set(key, []);
    sourcesByColumns.get(key)?.push(sources);
  }
  const carriers = [...sourcesByColumns.values()].map((alike): Carrier => {
    const kept = [...columns.keys()].filter((i) => alike[0][i] !== undefined);
    const vectors = kept.map((i) => {
      const rows = Int32Array.from(alike, (sources) => sources[i] as number);
      return takeRows({ length: batch.length, vectors: [batch.vectors[i]] }, rows).vectors[0];
    });
    const times = vectors[kept.findIndex((i) => columns[i].category === 'time')];
    return {
      columns: kept.map((i) => columns[i]),
      batch: inTimeOrder({ length: alike.length, vectors }, Int32Array.from(alike.keys()), times),
    };
  });
  return { carriers, others };
}
