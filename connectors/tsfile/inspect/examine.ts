import {
  type ByteSource,
  type Chunk,
  type ChunkRef,
  checkPairing,
  type DeviceId,
  type DeviceSeries,
  decodePoints,
  decodeTimes,
  decodeValues,
  type Encoding,
  type FileIndex,
  type Page,
  readIndex,
  readSeries,
  type Series,
  streamPages,
} from '../format/index.ts';
import { deletionsIn } from '../table/deletions.ts';
import { tableRecordOf } from '../table/own-record.ts';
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
  try {
    for (const [table, group] of findings.groups) group.precision = tableRecordOf(file, table)?.precision;
    findings.deletions = deletionsIn(file).length;
  } catch (error) {
    findings.note(error);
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
  /** `timePages[chunk]` lists a time chunk's pages, against which the matching value pages are checked. */
  const timePages: Page[][] = [];
  for (const one of time ? [time, ...series] : series) {
    group.cover(one.statistics);
    const column = one === time ? undefined : group.column(one.name);
    column?.types.add(one.type);
    if (column) column.values += one.statistics.count;
    for (const [i, ref] of one.chunks.entries()) {
      timePages[i] ??= [];
      const codec = await examineChunk(examination, device, one, ref, timePages[i]);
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
  timePages: Page[],
): Promise<string | undefined> {
  const place = (): string => `${deviceName(device)}, ${series.name || 'time'}`;
  let codec: string | undefined;
  let number = 0;
  const pages = ref.role === 'times' ? timePages : [];
  try {
    for await (const [chunk] of streamPages(source, file, [ref])) {
      for (let page = 0; page < chunk.pages.length; page++, number++) {
        codec = ref.unsorted ? 'not in time order' : `${chunk.encoding}/${chunk.compression}`;
        findings.pages++;
        pages.push(chunk.pages[page]);
        try {
          const wrong = examinePage(chunk, page, timePages[number]?.statistics.count);
          if (wrong)
            findings.report(`${place()}: page ${number + 1} of the chunk at byte ${ref.offset} is damaged: ${wrong}`);
        } catch (error) {
          findings.note(error, place());
        }
      }
    }
    if (ref.role === 'values' && timePages.length > 0) checkPairing(file, ref, timePages, pages);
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
