import type { Encoding } from './codes.ts';
import { TsFileError, toTsFileError } from './errors.ts';
import { withBlock } from './ranges.ts';
import { checkTimeRange } from './statistics.ts';
import { MAGIC } from './trailer.ts';
import type { ByteSource, DeviceSeries, FileIndex, FileRef, FormatVersion } from './types.ts';
import { markUnsortedChunks } from './unsorted-chunks.ts';
import { FORMAT_READERS } from './versions.ts';

/** The length of the longest file header: the magic string "TsFile" and a six-character version. */
export const LONGEST_HEAD = 12;
/**
 * How many bytes are read at first from the end of a file. This covers the footer of most files, and all of a tiny
 * file.
 */
const TAIL_BYTES = 8192;
/** Tab is the lowest byte value in ordinary text, so a lower byte shows that a file is binary. */
const TAB = 9;

function latin1(bytes: Uint8Array): string {
  return String.fromCharCode(...bytes.subarray(0, LONGEST_HEAD));
}

/**
 * Returns true if these first bytes look like the header of a TsFile of any version, and not like a text file that
 * begins with the word "TsFile".
 */
export function hasMagic(head: Uint8Array): boolean {
  const text = latin1(head);
  if (!text.startsWith(MAGIC)) return false;
  return /^(0000|v0\.|$)/.test(text.slice(MAGIC.length)) || head.subarray(0, LONGEST_HEAD).some((byte) => byte < TAB);
}

/** Determines the format version from a file's header. Returns undefined if the file ends before the version. */
function identify(head: string, name: string): { format: FormatVersion; version: string } | undefined {
  if (MAGIC.startsWith(head)) return undefined;
  if (!head.startsWith(MAGIC)) {
    throw new TsFileError('not-tsfile', name, 'it is not a TsFile', { detail: `It does not start with "${MAGIC}".` });
  }
  const rest = head.slice(MAGIC.length);
  const byte = rest.charCodeAt(0);
  if (byte === 3 || byte === 4) return { format: byte === 3 ? 'v3' : 'v4', version: String(byte) };
  if (rest === '000002') return { format: 'v2', version: rest };
  if (/^v0\.[4-7]\.\d$/.test(rest)) return { format: 'thrift', version: rest.slice(1) };
  const old = /^(\d{6}|v\d\.\d\.\d)$/.test(rest);
  throw new TsFileError('unsupported', name, `format version ${old ? rest.replace('v', '') : byte} is not supported`, {
    detail: 'The supported versions are 4, 3, 000002, and 0.4 to 0.7.',
    hint: old
      ? 'Upgrade the file with the release of IoTDB that followed its writer, or export its rows with the one that wrote it.'
      : 'Look for a newer tsgate, or write the file again in version 4.',
  });
}

/**
 * Reads a file's footer and its list of devices. A file that has no data yet, even an empty file, is reported as
 * unsealed with no devices.
 */
export async function readIndex(
  source: ByteSource,
  name: string,
  options: { readonly timeEncoding?: Encoding | undefined } = {},
): Promise<FileIndex> {
  const { size } = source;
  const start = Math.max(0, size - TAIL_BYTES);
  const [tail, head] = await Promise.all([
    size > 0 ? source.read(start, size - start) : new Uint8Array(0),
    start > 0 ? source.read(0, LONGEST_HEAD) : undefined,
  ]);
  const kind = identify(latin1(head ?? tail), name);
  const file: FileRef = { name, format: kind?.format ?? 'v4', timeEncoding: options.timeEncoding ?? 'TS_2DIFF' };
  if (!kind) {
    return {
      ...file,
      version: '',
      size,
      sealed: false,
      tornBytes: 0,
      tables: [],
      devices: [],
      properties: {},
      directory: [],
    };
  }
  try {
    const contents = await FORMAT_READERS[kind.format].readIndexContents(
      withBlock(source, { start, bytes: tail }),
      file,
      kind.version,
    );
    return await markUnsortedChunks(source, { ...file, version: kind.version, size, ...contents });
  } catch (error) {
    throw toTsFileError(error, name, 'its index');
  }
}

/**
 * Returns a copy of a file's index with only the devices at `positions`, in that order, so that it is cheap to send to
 * a worker thread.
 */
export function pickDevices(file: FileIndex, positions: readonly number[]): FileIndex {
  const all = file.directory;
  const directory =
    all instanceof Float64Array
      ? Float64Array.from({ length: 2 * positions.length }, (_, i) => all[2 * positions[i >> 1] + (i & 1)])
      : positions.map((position) => all[position]);
  return {
    ...file,
    tables: [],
    properties: {},
    devices: positions.map((position) => file.devices[position]),
    directory,
  };
}

/**
 * Reads the timeseries metadata of the devices at the given positions in `file.devices`, combining nearby reads. If
 * `measurements` is given, only those series and the time column are returned.
 */
export async function readSeries(
  source: ByteSource,
  file: FileIndex,
  devices: readonly number[],
  measurements?: ReadonlySet<string>,
): Promise<DeviceSeries[]> {
  const { directory } = file;
  if (devices.some((device) => file.devices[device] === undefined))
    throw new RangeError('no device is at that position');
  try {
    const distinct = [...new Set(devices)];
    const found =
      directory instanceof Float64Array
        ? await FORMAT_READERS[file.format].readSeries(source, directory, distinct, measurements)
        : distinct.map((device) => withMeasurements(directory[device], measurements));
    for (const { time, series } of found) {
      for (const { chunks } of time === null ? series : [time, ...series]) {
        for (const { statistics } of chunks) checkTimeRange(statistics);
      }
    }
    if (distinct.length === devices.length) return found;
    const byDevice = new Map(distinct.map((device, i) => [device, found[i]]));
    return devices.map((device) => byDevice.get(device) as DeviceSeries);
  } catch (error) {
    throw toTsFileError(error, file.name, 'its index');
  }
}

function withMeasurements({ time, series }: DeviceSeries, names: ReadonlySet<string> | undefined): DeviceSeries {
  return { time, series: series.filter(({ name }) => names?.has(name) ?? true) };
}
