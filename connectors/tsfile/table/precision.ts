import type { Precision } from '../../../columnar/index.ts';
import { floorDivide } from '../../../columnar/index.ts';
import type { SnapshotFile } from './dataset.ts';
import { placementOf } from './iotdb-data/index.ts';

/** IoTDB's default time partition, seven days. */
const PARTITION: Readonly<Record<Precision, bigint>> = {
  ms: 604_800_000n,
  us: 604_800_000_000n,
  ns: 604_800_000_000_000n,
};

/**
 * No file records its precision, but a data directory betrays it: a file's folder is named for its partition. Undefined
 * unless every file fits just one precision, which they do not under another partition interval or all near 1970.
 */
export function precisionOfPartitions(dataFiles: readonly SnapshotFile[]): Precision | undefined {
  let fitting = Object.keys(PARTITION) as Precision[];
  for (const { file } of dataFiles) {
    const position = file.rows.findIndex((rows) => rows > 0);
    const partition = placementOf(file.entry.location)?.partition;
    // A server that does not partition keeps everything in folder 0.
    if (position < 0 || partition === undefined || partition === 0 || partition === -1) continue;
    fitting = fitting.filter((unit) => Number(floorDivide(file.starts[position], PARTITION[unit])) === partition);
  }
  return fitting.length === 1 ? fitting[0] : undefined;
}
