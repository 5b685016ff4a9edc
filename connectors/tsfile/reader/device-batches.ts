/** One device's rows in one file, in the form that the library returns. */
import { type Batch, type FixedVector, takeRows, type Vector } from '../../../columnar/index.ts';
import type { DeviceId } from '../format/index.ts';
import type { Span } from '../table/spans.ts';
import { type DeviceInFile, type Measurement, readDeviceRows } from './device-rows.ts';

export interface DeviceBatch {
  readonly device: DeviceId;
  readonly times: BigInt64Array;
  readonly measurements: readonly Measurement[];
  /** A vector for each measurement. Row `i` of every vector belongs to `times[i]`. */
  readonly vectors: readonly Vector[];
}

export async function* deviceBatches(device: DeviceId, stored: DeviceInFile, range: Span): AsyncGenerator<DeviceBatch> {
  const measurements = stored.series.map(({ name, type }) => ({ name, type }));
  for await (const batch of readDeviceRows([stored], measurements, { range })) {
    const { length, vectors } = stored.time !== null && device.table === null ? withoutEmptyRows(batch) : batch;
    const times = (vectors[0] as FixedVector).values as BigInt64Array;
    if (length > 0) yield { device, times, measurements, vectors: vectors.slice(1) };
  }
}

/** Drops the rows in which every measurement is NULL, because in the tree model such a row does not exist. */
function withoutEmptyRows(batch: Batch): Batch {
  const masks = batch.vectors.slice(1).flatMap((vector) => (vector.kind === 'constant' ? [] : [vector.valid]));
  if (masks.includes(null)) return batch;
  const rows = new Int32Array(batch.length);
  let kept = 0;
  for (let row = 0; row < batch.length; row++) {
    if (masks.some((valid) => valid?.[row])) rows[kept++] = row;
  }
  return kept === batch.length ? batch : takeRows(batch, rows.subarray(0, kept));
}
