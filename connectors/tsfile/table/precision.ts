import {
  floorDivide,
  type Precision,
  SqlError,
  SqlState,
  UNITS_PER_SECOND,
  type Warning,
} from '../../../columnar/index.ts';
import type { SnapshotFile } from './dataset.ts';
import { placementOf } from './iotdb-data/index.ts';
import type { MappedTable } from './mapped-table.ts';
import { recordOf, tableRecordOf } from './own-record.ts';
import type { Span } from './spans.ts';

/** The length of IoTDB's default time partition, which is seven days. */
const PARTITION_SECONDS = 604_800n;
const IOTDB_PRECISIONS: readonly Precision[] = ['ms', 'us', 'ns'];
/**
 * The years 2000 to 2200, in which measurements are plausible. The range is so narrow that no stored time falls into it
 * under two different units.
 */
const PLAUSIBLE_SECONDS = { start: Date.UTC(2000, 0) / 1000, end: Date.UTC(2200, 0) / 1000 };
const UNIT_NAMES: Readonly<Record<Precision, string>> = {
  s: 'seconds',
  ms: 'milliseconds',
  us: 'microseconds',
  ns: 'nanoseconds',
};

/**
 * Infers the timestamp precision of an IoTDB data directory, which no file records. A file's folder is named for its
 * time partition, so the precision is the one that puts the file's times in that partition. Returns undefined unless
 * exactly one precision fits all files, as happens with a non-default partition interval or with times near 1970.
 */
export function precisionOfPartitions(dataFiles: readonly SnapshotFile[]): Precision | undefined {
  let fitting = IOTDB_PRECISIONS;
  for (const { file } of dataFiles) {
    const position = file.rows.findIndex((rows) => rows > 0);
    const partition = placementOf(file.entry.location)?.partition;
    // Partitions 0 and -1 reveal nothing, because a server with partitioning switched off keeps all files in folder 0.
    if (position < 0 || partition === undefined || partition === 0 || partition === -1) continue;
    fitting = fitting.filter(
      (unit) =>
        Number(floorDivide(file.starts[position], PARTITION_SECONDS * BigInt(UNITS_PER_SECOND[unit]))) === partition,
    );
  }
  return fitting.length === 1 ? fitting[0] : undefined;
}

/** Returns the precision that tsgate recorded for a table, and throws if the files or the table's option disagree. */
export function recordedPrecision(
  dataFiles: readonly SnapshotFile[],
  table: string | null,
  option: Precision | undefined,
): Precision | undefined {
  const files = new Map<Precision, string>();
  for (const { file } of dataFiles) {
    const precision = tableRecordOf(file.index, table)?.precision;
    if (precision !== undefined && !files.has(precision)) files.set(precision, file.index.name);
  }
  const [recorded] = files.keys();
  const detail = [...files].map(([unit, name]) => `File "${name}" holds times in ${UNIT_NAMES[unit]}.`).join(' ');
  if (files.size > 1) {
    throw new SqlError(SqlState.datatypeMismatch, 'the files of the table hold times in different units', {
      detail,
      hint: 'Keep the files of each precision in a folder of their own.',
    });
  }
  if (option === undefined || recorded === undefined || option === recorded) return recorded;
  throw new SqlError(SqlState.fdwInvalidAttributeValue, `option "precision" ('${option}') contradicts the files`, {
    detail,
    hint: `Leave the option out, or set it to '${recorded}'.`,
  });
}

/** Returns the unit in which the times of a span are plausible dates, if there is one. */
export function plausibleUnit({ start, end }: Span): Precision | undefined {
  return (Object.keys(UNIT_NAMES) as Precision[]).find((unit) => {
    const perSecond = UNITS_PER_SECOND[unit];
    return Number(start) / perSecond >= PLAUSIBLE_SECONDS.start && Number(end) / perSecond < PLAUSIBLE_SECONDS.end;
  });
}

/** A file whose times are implausible in the unit that is assumed, and plausible in `unit`. */
export interface UnitMisfit extends Warning {
  readonly unit: Precision;
}

/** Looks for a file whose times seem to be in another unit than milliseconds, the default. */
export function findUnitMisfit({ sets }: MappedTable): UnitMisfit | undefined {
  for (const part of sets.flat()) {
    // Only a file's latest time is used to guess its unit, because a sensor whose clock was not set yet may have logged
    // times near 0.
    const unit = plausibleUnit({ start: part.end, end: part.end });
    // Milliseconds early in 1970 look like recent dates in seconds. An earlier tsgate release may well have written
    // such times, so its files are not suspected of being in seconds.
    if (unit === undefined || unit === 'ms' || (unit === 's' && recordOf(part.file.index)?.format === 1)) continue;
    const date = new Date((Number(part.end) / UNITS_PER_SECOND[unit]) * 1000).toISOString().slice(0, 10);
    return {
      unit,
      message: `the times in file "${part.file.index.name}" seem to be in ${UNIT_NAMES[unit]}, but are read as milliseconds`,
      detail: `The file does not record its unit. In ${UNIT_NAMES[unit]}, its last time is on ${date}.`,
      hint: `Give the table the option precision '${unit}', as with ALTER FOREIGN TABLE ... OPTIONS (ADD precision '${unit}'). Setting it to 'ms' ends this warning.`,
    };
  }
  return undefined;
}
