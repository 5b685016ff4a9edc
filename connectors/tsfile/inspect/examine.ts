import {
  type ByteSource,
  type Chunk,
  type ChunkRef,
  type DeviceId,
  type DeviceSeries,
  decodePoints,
  decodeTimes,
  decodeValues,
  type Encoding,
  type FileIndex,
  readIndex,
  readSeries,
  type Series,
  streamPages,
} from '../format/index.ts';
import { Findings } from './findings.ts';
import { contradiction } from './verify.ts';

const DEVICES_PER_READ = 256;

interface Examination {
  readonly source: ByteSource;
  readonly file: FileIndex;
  readonly findings: Findings;
}

/**
 * Decodes every page of a file and returns the findings. It continues after damage, so that all damaged parts are
 * found.
 */
export async function examineFile(
  source: ByteSource,
  name: string,
  timeEncoding: Encoding | undefined,
): Promise<Findings> {
  const findings = new Findings();
  const file = await readIndex(source, name, { timeEncoding }).catch((error) => findings.note(error));
  if (!file) return findings;
  const { version, sealed, tornBytes, tables } = file;
  findings.header = { version, sealed, tornBytes, tables };
  for (const table of tables) findings.group(table.name);
  for (let first = 0; first < file.devices.length; first += DEVICES_PER_READ) {
    const devices = file.devices.slice(first, first + DEVICES_PER_READ);
    // The metadata of many devices is read at once. If that fails, each device is read separately to find the damaged
    // ones.
    const together = await readSeries(
      source,
      file,
      devices.map((_, i) => first + i),
    ).catch(() => undefined);
    for (const [i, device] of devices.entries()) {
      findings.group(device.table).devices.push(deviceName(device));
      const found =
        together?.[i] ??
        (await readSeries(source, file, [first + i]).catch((error) => findings.note(error, deviceName(device))))?.[0];
      if (found) await examineDevice({ source, file, findings }, device, found);
    }
  }
  return findings;
}

function deviceName({ table, tags, key }: DeviceId): string {
  return table === null
    ? key
    : `${table}(${tags.map((tag) => (tag === null ? 'NULL' : JSON.stringify(tag))).join(', ')})`;
}

async function examineDevice(
  examination: Examination,
  device: DeviceId,
  { time, series }: DeviceSeries,
): Promise<void> {
  const group = examination.findings.group(device.table);
  group.rows += time?.statistics.count ?? 0;
  /** `rows[chunk][page]` is the row count of a time page, against which the matching value pages are checked. */
  const rows: number[][] = [];
  for (const one of time ? [time, ...series] : series) {
    group.cover(one.statistics);
    const column = one === time ? undefined : group.column(one.name);
    column?.types.add(one.type);
    if (column) column.values += one.statistics.count;
    for (const [i, ref] of one.chunks.entries()) {
      rows[i] ??= [];
      const codec = await examineChunk(examination, device, one, ref, rows[i]);
      if (codec) column?.codecs.add(codec);
    }
  }
}

/**
 * Decodes and checks each page of a chunk. Returns the chunk's encoding and compression, or undefined if it is empty or
 * its header is damaged.
 */
async function examineChunk(
  { source, file, findings }: Examination,
  device: DeviceId,
  series: Series,
  ref: ChunkRef,
  rows: number[],
): Promise<string | undefined> {
  const place = (): string => `${deviceName(device)}, ${series.name || 'time'}`;
  let codec: string | undefined;
  let number = 0;
  try {
    for await (const [chunk] of streamPages(source, file, [ref])) {
      for (let page = 0; page < chunk.pages.length; page++, number++) {
        codec = `${chunk.encoding}/${chunk.compression}`;
        findings.pages++;
        if (ref.role === 'times') rows[number] = chunk.pages[page].statistics.count;
        try {
          const wrong = examinePage(chunk, page, rows[number]);
          if (wrong)
            findings.report(`${place()}: page ${number + 1} of the chunk at byte ${ref.offset} is damaged: ${wrong}`);
        } catch (error) {
          findings.note(error, place());
        }
      }
    }
  } catch (error) {
    findings.note(error, place());
  }
  return codec;
}

function examinePage(chunk: Chunk, page: number, rows: number | undefined): string | undefined {
  if (chunk.ref.role === 'times') return void decodeTimes(chunk, page);
  const values = chunk.ref.role === 'points' ? decodePoints(chunk, page).values : decodeValues(chunk, page, rows);
  return values ? contradiction(chunk, chunk.pages[page].statistics, values) : undefined;
}
