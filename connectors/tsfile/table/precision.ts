import type { Precision } from '../../../columnar/index.ts';
import { floorDivide } from '../../../columnar/index.ts';
import type { SnapshotFile } from './dataset.ts';
import { placementOf } from './iotdb-data/index.ts';

/** The length of IoTDB's default time partition, seven days, in each timestamp precision. */
const PARTITION: Readonly<Record<Precision, bigint>> = {
  ms: 604_800_000n,
  us: 604_800_000_000n,
  ns: 604_800_000_000_000n,
};

/**
 * Infers the timestamp precision of an IoTDB data directory, which no file records. A file's folder is named for its
 * time partition, so the precision is the one that puts the file's times in that partition. Returns undefined unless
 * exactly one precision fits all files, as happens with a non-default partition interval or with times near 1970.
 */
export function precisionOfPartitions(dataFiles: readonly SnapshotFile[]): Precision | undefined {
  let fitting = Object.keys(PARTITION) as Precision[];
  for (const { file } of dataFiles) {
    const position = file.rows.findIndex((rows) => rows > 0);
    const partition = placementOf(file.entry.location)?.partition;
    // Partitions 0 and -1 reveal nothing, because a server with partitioning switched off keeps all files in folder 0.
    if (position < 0 || partition === undefined || partition === 0 || partition === -1) continue;
    fitting = fitting.filter((unit) => Number(floorDivide(file.starts[position], PARTITION[unit])) === partition);
  }
  return fitting.length === 1 ? fitting[0] : undefined;
}
