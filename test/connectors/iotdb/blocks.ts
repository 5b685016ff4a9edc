/** Encodes TsBlocks (IoTDB's columnar result blocks) as an IoTDB server does. */
import { bytesOf } from '../../../columnar/index.ts';
import { codeOfType, dateOfDays } from '../../../connectors/iotdb/types.ts';

const ENCODINGS = {
  BOOLEAN: 0,
  INT32: 1,
  FLOAT: 1,
  DATE: 1,
  INT64: 2,
  DOUBLE: 2,
  TIMESTAMP: 2,
  TEXT: 3,
  STRING: 3,
  BLOB: 3,
};
const [RUN, DICTIONARY] = [4, 5];

function number(method, size, value) {
  const bytes = Buffer.alloc(size);
  bytes[`write${method}BE`](value);
  return bytes;
}

const int = (value) => number('Int32', 4, value);

function bits(flags) {
  const bytes = Buffer.alloc((flags.length + 7) >> 3);
  for (const [i, flag] of flags.entries()) if (flag) bytes[i >> 3] |= 0x80 >> (i & 7);
  return bytes;
}

function cell(type, value) {
  if (type === 'FLOAT') return [number('Float', 4, value)];
  if (type === 'DOUBLE') return [number('Double', 8, value)];
  if (ENCODINGS[type] === 1) return [int(type === 'DATE' ? dateOfDays(value) : value)];
  return ENCODINGS[type] === 2 ? [number('BigInt64', 8, value)] : [int(bytesOf(value).length), bytesOf(value)];
}

function plain(type, values) {
  const nulls = values.includes(null) ? [Buffer.of(1), bits(values.map((value) => value === null))] : [Buffer.of(0)];
  if (type === 'BOOLEAN') return [...nulls, bits(values)];
  return [...nulls, ...values.flatMap((value) => (value === null ? [] : cell(type, value)))];
}

function column({ type, values, compression = 'plain' }) {
  const inner = Buffer.of(ENCODINGS[type]);
  if (compression === 'plain') return { encoding: ENCODINGS[type], parts: plain(type, values) };
  if (compression === 'run') return { encoding: RUN, parts: [inner, ...plain(type, values.slice(0, 1))] };
  const distinct = values.filter((value, i) => values.findIndex((other) => Object.is(other, value)) === i);
  const ids = values.map((value) => int(distinct.findIndex((other) => Object.is(other, value))));
  return {
    encoding: DICTIONARY,
    parts: [inner, int(distinct.length), ...plain(type, distinct), int(ids.length), ...ids],
  };
}

/** A column has IoTDB's `type`, its `values`, and a `compression`: plain, dictionary, or a run of its first value. */
export function encodeBlock(times, columns) {
  const encoded = [{ type: 'INT64', values: times }, ...columns].map(column);
  return Buffer.concat([
    int(columns.length),
    Buffer.from(columns.map(({ type }) => codeOfType(type))),
    int(times.length),
    Buffer.from(encoded.map(({ encoding }) => encoding)),
    ...encoded.flatMap(({ parts }) => parts),
  ]);
}
