import { type ByteSource, type DeviceId, type DeviceSeries, type FileIndex, readSeries } from '../format/index.ts';

const DEVICES_PER_READ = 256;

/** Yields each of the given devices with its series. It holds the metadata of only a few devices at a time. */
export async function* eachDevice(
  source: ByteSource,
  file: FileIndex,
  positions: readonly number[],
  measurements?: ReadonlySet<string>,
): AsyncGenerator<[DeviceId, DeviceSeries]> {
  for (let first = 0; first < positions.length; first += DEVICES_PER_READ) {
    const some = positions.slice(first, first + DEVICES_PER_READ);
    const found = await readSeries(source, file, some, measurements);
    for (const [i, position] of some.entries()) yield [file.devices[position], found[i]];
  }
}
