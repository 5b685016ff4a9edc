/** Writes folders of TsFiles for the tests that count how many requests a query makes. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { batchOf } from '../../../columnar/index.ts';
import { TsFileWriter, writeTsFile } from '../../../connectors/tsfile/format/writer/index.ts';

const START = Date.UTC(2024, 0, 1);
const DAY_MS = 86_400_000;

function writeMeters(path, devices, from, step, rows) {
  return writeTsFile(path, async (writer) => {
    const table = writer.table({ name: 'meters', tags: ['device'], fields: [{ name: 'value', type: 'DOUBLE' }] });
    for (let device = 0; device < devices; device++) {
      const times = Array.from({ length: rows }, (_, row) => from + row * step);
      const values = times.map((time) => [BigInt(time), Math.sin(time + device)]);
      await table.device([`d${device}`]).end(batchOf(['timestamp', 'float64'], values));
    }
  });
}

/**
 * Writes many small files, from 2024-01-01 on, whose names do not reveal their time range. Each file has 10 rows of 2
 * devices.
 */
export async function writeSmallFiles(folder, days, filesADay) {
  const span = DAY_MS / filesADay;
  for (let file = 0; file < days * filesADay; file++) {
    const name = (Math.imul(file, 0x9e3779b1) >>> 0).toString(16);
    await writeMeters(join(folder, `${name}.tsfile`), 2, START + file * span, span / 10, 10);
  }
}

/** Writes files like those of `writeSmallFiles` into folders named `day=2024-01-01` and so on. */
export async function writeDayFolders(folder, days, filesADay) {
  const span = DAY_MS / filesADay;
  const fields = [{ name: 'value', type: 'DOUBLE' }];
  for (let file = 0; file < days * filesADay; file++) {
    const from = START + file * span;
    const rows = Array.from({ length: 10 }, (_, row) => [BigInt(from + (row * span) / 10), Math.sin(file + row)]);
    const batch = batchOf(['timestamp', 'float64'], rows);
    // The files are built in memory, since syncing each would take most of the time.
    const parts = [];
    const writer = new TsFileWriter({ write: async (bytes) => void parts.push(Buffer.from(bytes)) }, {});
    const table = writer.table({ name: 'meters', tags: ['device'], fields });
    for (const device of ['d0', 'd1']) await table.device([device]).end(batch);
    await writer.close();
    const day = join(folder, `day=${new Date(from).toISOString().slice(0, 10)}`);
    if (file % filesADay === 0) mkdirSync(day, { recursive: true });
    writeFileSync(join(day, `${file}.tsfile`), Buffer.concat(parts));
  }
}

/**
 * Writes a file for each day from 2024-01-01, with a row every 10 seconds for each of the devices `d0`, `d1` and so on.
 */
export async function writeLargeFiles(folder, days, devices) {
  for (let day = 0; day < days; day++) {
    await writeMeters(join(folder, `day-${day}.tsfile`), devices, START + day * DAY_MS, 10_000, 8640);
  }
}

/** Writes 8 files of 60 devices, each device with 1,500 rows of four columns. */
export async function writeManyDevices(folder) {
  const fields = ['a', 'b', 'c', 'd'].map((name) => ({ name, type: 'DOUBLE' }));
  const types = ['timestamp', ...fields.map(() => 'float64')];
  for (let file = 0; file < 8; file++) {
    const rows = Array.from({ length: 1500 }, (_, row) => START + 1000 * (1500 * file + row));
    const batch = batchOf(
      types,
      rows.map((time) => [BigInt(time), ...fields.map((_, i) => Math.sin(time + i))]),
    );
    await writeTsFile(join(folder, `${file}.tsfile`), async (writer) => {
      const table = writer.table({ name: 'meters', tags: ['device'], fields });
      for (let device = 0; device < 60; device++) await table.device([`d${device}`]).end(batch);
    });
  }
}

/** Returns the names of the TsFiles that these HTTP requests accessed. */
export function filesAskedFor(requests) {
  return new Set(requests.flatMap(({ url }) => /[^/]*\.tsfile$/.exec(url.split('?')[0]) ?? []));
}
