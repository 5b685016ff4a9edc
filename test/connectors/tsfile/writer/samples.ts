/** Generates files with edge-case values in every type and encoding, together with the rows that they hold. */
import fc from 'fast-check';
import { batchOf } from '../../../../columnar/index.ts';
import { FIELD_TYPES } from '../../../../connectors/tsfile/format/writer/fields.ts';
import { writeTsFile } from '../../../../connectors/tsfile/format/writer/index.ts';

const DAY_MS = 86_400_000;
const small = fc.integer({ min: -3, max: 300 });
const int64 = fc.oneof(
  fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  fc.constantFrom(-(2n ** 63n), 2n ** 63n - 1n, 2n ** 32n, -(2n ** 31n)),
  fc.bigInt(2n ** 32n - 9n, 2n ** 32n + 9n),
  small.map(BigInt),
);
const specialFloat = fc.constantFrom(Number.NaN, -0, 0, Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY);
const text = fc.oneof(fc.constantFrom('', 'null', '北门泵', 'a,"b"\n', '😀'), fc.string());

export const valuesOfType = {
  BOOLEAN: fc.boolean(),
  INT32: fc.oneof(fc.integer(), fc.constantFrom(-(2 ** 31), 2 ** 31 - 1), small),
  INT64: int64,
  FLOAT: fc.oneof(fc.float(), specialFloat, small),
  DOUBLE: fc.oneof(fc.double(), specialFloat, small),
  DATE: fc.integer({ min: Date.UTC(1000, 0, 1) / DAY_MS, max: Date.UTC(9999, 11, 31) / DAY_MS }),
  TIMESTAMP: int64,
  STRING: text,
  TEXT: text,
  BLOB: fc.uint8Array({ maxLength: 70 }),
};

export const everyField = Object.entries(FIELD_TYPES).flatMap(([type, { encodings }]) =>
  encodings.map((encoding) => ({ name: `${type}_${encoding}`.toLowerCase(), type, encoding })),
);

export const defaultFields = Object.keys(FIELD_TYPES).map((type) => ({ name: `v_${type.toLowerCase()}`, type }));

export const vectorTypes = (fields) => ['timestamp', ...fields.map((field) => FIELD_TYPES[field.type].vector)];

/**
 * Generates rows of a time and a value per field. Values repeat in runs, recur later and are sometimes NULL, but no row
 * is all NULL.
 */
export function sampleRows(fields, count: number, seed: number, values = valuesOfType) {
  const columns = fields.map(({ type }, i) => {
    const pool = fc.sample(fc.option(values[type], { freq: i === 0 ? 1e9 : 9 }), { seed: seed + i, numRuns: 90 });
    if (i === 0) pool.splice(0, pool.length, ...pool.filter((value) => value !== null));
    return Array.from({ length: count }, (_, row) => pool[(row % 200 < 150 ? row : row >> 4) % pool.length]);
  });
  return Array.from({ length: count }, (_, row) => [
    BigInt(1000 * (row - 3) + ((row * row) % 7)),
    ...columns.map((column) => column[row]),
  ]);
}

/**
 * Writes a table-model file, and returns its rows as the time, the tags and the fields. `devices` pairs each device's
 * tags with its rows.
 */
export async function writeTable(path: string, shape, devices, options = {}) {
  await writeTsFile(
    path,
    async (writer) => {
      const table = writer.table(shape);
      for (const [tags, rows] of devices) await table.device(tags).end(batchOf(vectorTypes(shape.fields), rows));
    },
    options,
  );
  return devices.flatMap(([tags, rows]) => rows.map(([time, ...values]) => [time, ...tags, ...values]));
}

/**
 * Writes a tree-model file in which every second device is aligned. `devices` pairs each device's path with its rows.
 */
export async function writeTree(path: string, fields, devices, options = {}) {
  await writeTsFile(
    path,
    async (writer) => {
      for (const [i, [device, rows]] of devices.entries()) {
        await writer.device(device, fields, { aligned: i % 2 === 1 }).end(batchOf(vectorTypes(fields), rows));
      }
    },
    options,
  );
  return devices.flatMap(([device, rows]) => rows.map(([time, ...values]) => [time, device, ...values]));
}
