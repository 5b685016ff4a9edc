/** Generates folders of small, overlapping TsFiles, and a model of the rows that a table over each folder should have. */
import { join } from 'node:path';
import { vi } from 'vitest';
import { DeviceRows } from '../../../../connectors/tsfile/format/writer/device-rows.ts';
import { batchFor, writeFile } from './support.ts';

export function randomOf(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  const next = () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  const below = (bound) => Math.floor(next() * bound);
  const chance = (p) => next() < p;
  return {
    below,
    chance,
    pick: (items) => items[below(items.length)],
    some: (items, p) => items.filter(() => chance(p)),
  };
}

/** Floats are multiples of a quarter, so that sums do not depend on their order. */
export const VALUES = {
  boolean: [true, false],
  int32: [-(2 ** 31), -3, 0, 1, 2, 7, 2 ** 31 - 1],
  int64: [-(2n ** 63n), -5n, 0n, 3n, 2n ** 32n, 2n ** 53n + 1n, 2n ** 63n - 1n],
  float32: [-Infinity, -1.5, -0, 0, 0.25, 2, Infinity, Number.NaN],
  float64: [-Infinity, -2.25, -0, 0, 0.5, 1, 8, Infinity, Number.NaN],
  text: ['', 'a', 'ab', 'b', 'é', '\u{1F600}', '\uFFFD', 'eight by', 'eight bytes', 'eight bytes and more'],
  date: [-400, 0, 19_000],
};

/** A field with two types is written with either, and is read as the first, which is the wider. */
const FIELDS = [
  ['b', ['BOOLEAN', 'boolean']],
  ['d', ['DOUBLE', 'float64'], ['FLOAT', 'float32']],
  ['day', ['DATE', 'date']],
  ['f', ['FLOAT', 'float32']],
  ['i', ['INT32', 'int32']],
  ['l', ['INT64', 'int64'], ['INT32', 'int32']],
  ['s', ['STRING', 'text']],
];
const DEVICES = [
  ['x', 'a'],
  ['x', 'b'],
  ['y', 'a'],
  ['y', null],
];

function randomRows(random, fields, base) {
  let time = base + BigInt(random.below(5) * 30 - 70);
  const nullShares = fields.map(() => random.pick([0, 0, 0.1, 0.6, 1]));
  // Values are drawn from a small set for a while, so that page statistics can prune.
  const pools = fields.map(({ pool }) =>
    VALUES[pool].slice(random.below(VALUES[pool].length)).slice(0, 1 + random.below(4)),
  );
  return Array.from({ length: 1 + random.below(30) }, () => {
    time += BigInt(1 + random.below(3));
    return [time, ...pools.map((pool, i) => (random.chance(nullShares[i]) ? null : random.pick(pool)))];
  });
}

/** Forces small pages, which normally hold 10,000 rows: every write ends a page, and some end a chunk group. */
function shrinkPages(random) {
  const { add } = DeviceRows.prototype;
  vi.spyOn(DeviceRows.prototype, 'add').mockImplementation(function (batch, compress) {
    add.call(this, batch, compress, true);
  });
  vi.spyOn(DeviceRows.prototype, 'hasFullGroup', 'get').mockImplementation(() => random.chance(0.3));
}

/** Writes the files, and returns the written rows, oldest first, as `{ file, tags, path, time, values }`. */
export async function writeRandomLake(folder, random, model, base) {
  const written = [];
  shrinkPages(random);
  for (let file = 0, files = 1 + random.below(4); file < files; file++) {
    const chosen = file === 0 ? FIELDS : FIELDS.filter((_, i) => i === 0 || random.chance(0.7));
    const fields = chosen.map(([name, ...types]) => {
      const [type, pool] = random.pick(types);
      return { name, type, pool };
    });
    await writeFile(join(folder, `${random.below(100)}-${file}.tsfile`), async (writer) => {
      const swapped = file > 0 && random.chance(0.3);
      const table =
        model === 'table' && writer.table({ name: 't', tags: swapped ? ['unit', 'site'] : ['site', 'unit'], fields });
      for (const tags of [DEVICES[0], ...random.some(DEVICES.slice(1), 0.7)]) {
        const path = ['root', ...tags.filter((tag) => tag !== null)].join('.');
        const device = table
          ? table.device(swapped ? tags.toReversed() : tags)
          : writer.device(path, fields, { aligned: random.chance(0.5) });
        const rows = randomRows(random, fields, base);
        for (const [time, ...cells] of rows) {
          const values = Object.fromEntries(
            fields.map(({ name }, i) => [name, cells[i]]).filter(([, cell]) => cell !== null),
          );
          if (table || Object.keys(values).length > 0) written.push({ file, tags, path, time, values });
        }
        while (rows.length > 0) await device.write(batchFor(fields, rows.splice(0, 1 + random.below(8))));
      }
    });
  }
  vi.restoreAllMocks();
  return written;
}

/** Computes the rows that a table over the written files should return, with values in the order of its columns. */
export function modelRows(written, schema, { form, overlap }) {
  const rows = new Map();
  for (const { file, tags, path, time, values } of written) {
    const key = [overlap === 'keep' ? file : '', form === 'wide' ? '' : path, time].join();
    const row = rows.get(key) ?? { time, site: tags[0], unit: tags[1], device_name: path };
    for (const [name, value] of Object.entries(values)) row[form === 'wide' ? `${path}.${name}` : name] = value;
    rows.set(key, row);
  }
  return [...rows.values()].map((row) =>
    schema.columns.map(({ name, type }) => (type === 'int64' && name in row ? BigInt(row[name]) : (row[name] ?? null))),
  );
}
