/**
 * Warns when the files of other writers overwrite each other's values. That is often unintended: a script that writes a
 * file for each room, with no tag for the room, gives every file the same device. Files whose time ranges merely overlap
 * are harmless, so a few pairs of them are read to find a time that both really have.
 */
import { type Batch, type FixedVector, isNullAt, type Warning } from '../../columnar/index.ts';
import type { Storage } from '../storage/index.ts';
import { readSeries, TsFileError } from './format/index.ts';
import { readDeviceRows } from './reader/device-rows.ts';
import type { DataFile } from './table/data-file.ts';
import { isStale } from './table/dataset.ts';
import type { MappedTable } from './table/mapped-table.ts';
import { intersect, overlaps, type Span } from './table/spans.ts';

const MAX_PAIRS_LISTED = 1000;
const MAX_PAIRS_READ = 8;
const MAX_ROWS_READ = 10_000;

/** What one file holds of one device. */
interface Part extends Span {
  readonly file: DataFile;
  readonly position: number;
}

interface Pair {
  readonly older: Part;
  readonly newer: Part;
  readonly measurement: string;
}

const known = new WeakMap<MappedTable, Warning | undefined>();

export async function overlapWarning(
  table: MappedTable,
  storage: Storage,
  signal: AbortSignal,
): Promise<Warning | undefined> {
  if (known.has(table)) return known.get(table);
  const sharesEnd = ({ older, newer }: Pair) => Number(older.start === newer.start || older.end === newer.end);
  const likeliest = overlappingPairs(table).sort((a, b) => sharesEnd(b) - sharesEnd(a));
  let warning: Warning | undefined;
  for (const pair of likeliest.slice(0, MAX_PAIRS_READ)) {
    if (!(await collides(pair, storage, signal))) continue;
    warning = {
      message: `files "${pair.older.file.index.name}" and "${pair.newer.file.index.name}" have rows for the same device and time`,
      detail: "Such rows count as one, with the newer file's values.",
      hint: `To keep them apart, give the table the option file_column 'file', or overlap 'keep'. Setting overlap 'merge' ends this warning.`,
    };
    break;
  }
  known.set(table, warning);
  return warning;
}

/** Pairs each device's part of a file with its part of the file before, if they overlap and share a measurement. */
function overlappingPairs({ sets }: MappedTable): Pair[] {
  const pairs: Pair[] = [];
  for (const set of sets) {
    const previous = new Map<number | string, Part>();
    for (const { file, own, positions, devices } of set.length > 1 ? set : []) {
      for (const [i, position] of own ? [] : positions.entries()) {
        const newer = { file, position, start: file.starts[position], end: file.ends[position] };
        // The wide form counts all devices as one, so a tree-model device is also identified by its path here.
        const { table, key } = file.index.devices[position];
        const device = table === null ? `${devices[i]} ${key}` : devices[i];
        const older = previous.get(device);
        previous.set(device, newer);
        if (older === undefined || !overlaps(older, newer)) continue;
        const filled = (part: Part) => part.file.schemas[part.position].filter(({ values }) => values !== 'none');
        const names = new Set(filled(older).map(({ name }) => name));
        const measurement = filled(newer).find(({ name }) => names.has(name))?.name;
        if (measurement !== undefined && pairs.push({ older, newer, measurement }) === MAX_PAIRS_LISTED) return pairs;
      }
    }
  }
  return pairs;
}

async function collides({ older, newer, measurement }: Pair, storage: Storage, signal: AbortSignal): Promise<boolean> {
  const range = intersect(older, newer);
  const timesOf = async ({ file: { entry, index }, position }: Part): Promise<bigint[]> => {
    const source = await storage.open(entry, signal, true);
    const times: bigint[] = [];
    try {
      const [device] = await readSeries(source, index, [position], new Set([measurement]));
      for await (const batch of readDeviceRows([{ ...device, source, file: index }], device.series, { range })) {
        addFilledTimes(times, batch);
        if (times.length >= MAX_ROWS_READ) break;
      }
      return times;
    } finally {
      await source.close();
    }
  };
  try {
    const times = new Set(await timesOf(older));
    return (await timesOf(newer)).some((time) => times.has(time));
  } catch (error) {
    // A file that cannot be read is reported by the queries that need it.
    if (error instanceof TsFileError || isStale(error)) return false;
    throw error;
  }
}

function addFilledTimes(into: bigint[], { length, vectors: [times, values] }: Batch): void {
  for (let row = 0; row < length; row++)
    if (!isNullAt(values, row)) into.push(BigInt((times as FixedVector).values[row]));
}
