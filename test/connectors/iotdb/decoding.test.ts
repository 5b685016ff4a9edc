/** Set TSGATE_TEST_FUZZ_RUNS to fuzz for longer, and TSGATE_TEST_SEED to fuzz with other inputs. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { rowsOf, SqlError, sliceBatch, valueAt } from '../../../columnar/index.ts';
import { decodeBlock } from '../../../connectors/iotdb/rpc/block.ts';
import { decodeMessage, encodeMessage } from '../../../connectors/iotdb/rpc/codec.ts';
import { FrameReader } from '../../../connectors/iotdb/rpc/frames.ts';
import { METHODS } from '../../../connectors/iotdb/rpc/messages.ts';
import { dataTypeOf } from '../../../connectors/iotdb/types.ts';
import { encodeBlock } from './blocks.ts';
import { asSet } from './checks.ts';
import { FIELDS, VALUES } from './samples.ts';

const seed = Number(process.env.TSGATE_TEST_SEED ?? 1);
const RUNS = Number(process.env.TSGATE_TEST_FUZZ_RUNS ?? 4000);
const LONG = { timeout: Math.max(60_000, 10 * RUNS) };

const columnOf = (length) =>
  fc
    .tuple(fc.constantFrom(...Object.values(FIELDS)), fc.constantFrom('plain', 'run', 'dictionary'))
    .chain(([type, compression]) =>
      fc
        .array(fc.constantFrom(null, ...VALUES[dataTypeOf(type)]), { minLength: length, maxLength: length })
        .map((values) => ({ type, compression, values: compression === 'run' ? values.map(() => values[0]) : values })),
    );

const blocks = fc.integer({ min: 1, max: 20 }).chain((length) =>
  fc.array(columnOf(length), { maxLength: 4 }).map((columns) => {
    const times = Array.from({ length }, (_, row) => BigInt(row - 3));
    const wanted = [
      { index: -1, type: 'timestamp' },
      ...columns.map(({ type }, index) => ({ index, type: dataTypeOf(type) })),
    ];
    const rows = times.map((time, row) => [time, ...columns.map(({ values }) => values[row])]);
    return { bytes: encodeBlock(times, columns), wanted, types: wanted.map(({ type }) => type), rows };
  }),
);

const EDGES = [
  [0],
  [1],
  [4],
  [5],
  [255],
  [0x7f, 255, 255, 255],
  [0x80, 0, 0, 0],
  [255, 255, 255, 255],
  [0, 0x3f, 255, 255],
];
const edits = fc.noBias(
  fc.array(
    fc.record({
      at: fc.oneof(fc.nat(24), fc.nat(9999)),
      put: fc.oneof(fc.constantFrom(...EDGES), fc.array(fc.nat(255), { maxLength: 3 })),
      drop: fc.constantFrom(undefined, undefined, undefined, undefined, 0, 1, 9999),
    }),
    { minLength: 1, maxLength: 3 },
  ),
);

function mutated(bytes, changes) {
  const all = [...bytes];
  for (const { at, put, drop } of changes) all.splice(at % (all.length + 1), drop ?? put.length, ...put);
  return Buffer.from(all);
}

test('a block of any types and compressions decodes to its rows', () => {
  const property = fc.property(blocks, ({ bytes, wanted, types, rows }) => {
    expect(asSet(rowsOf(types, decodeBlock(bytes, wanted)))).toEqual(asSet(rows));
  });
  fc.assert(property, { seed, numRuns: 300 });
});

test('a repeated text keeps its bytes, also where they are no UTF-8', () => {
  for (const value of [Buffer.of(0xff, 0x61), Buffer.from('\ufeffa')]) {
    const bytes = encodeBlock([1n, 2n], [{ type: 'TEXT', values: [value], compression: 'run' }]);
    const { vectors } = decodeBlock(bytes, [{ index: 0, type: 'text' }]);
    expect(Buffer.from(valueAt(vectors[0], 'bytes', 1))).toEqual(value);
  }
});

test('a block that is cut short anywhere is refused', () => {
  for (const { bytes, wanted } of fc.sample(blocks, { seed, numRuns: 10 })) {
    for (let end = 0; end < bytes.length; end++) {
      expect(() => decodeBlock(bytes.subarray(0, end), wanted)).toThrow(/could not understand/);
    }
  }
});

test('a damaged block gives whole columns or a clear error', LONG, () => {
  const samples = fc.sample(blocks, { seed, numRuns: 200 });
  const property = fc.property(fc.noBias(fc.constantFrom(...samples)), edits, ({ bytes, wanted, types }, changes) => {
    try {
      const batch = decodeBlock(mutated(bytes, changes), wanted);
      const tail = sliceBatch(batch, Math.max(0, batch.length - 50), batch.length);
      return !rowsOf(types, tail).flat().includes(undefined);
    } catch (error) {
      if (error instanceof SqlError) return ['08P01', '22008'].includes(error.code);
      throw error;
    }
  });
  fc.assert(property, { seed, numRuns: RUNS });
});

test('a few bytes cannot claim much memory', () => {
  const columns = Array(16).fill({ type: 'TEXT', values: ['a'], compression: 'run' });
  const bytes = encodeBlock([0n], columns);
  bytes.writeInt32BE(2 ** 22, 4 + columns.length);
  expect(() => decodeBlock(bytes, [])).toThrow(
    expect.objectContaining({ detail: expect.stringMatching(/over the limit/) }),
  );
});

const REPLY = { success: [0, METHODS.executeQueryStatementV2.reply] };
const BODY = {
  success: {
    status: { code: 302, subStatus: [{ code: 200 }, { code: 507, message: 'é' }] },
    queryId: -(2n ** 62n) - 1n,
    columns: ['a', 'b'],
    queryResult: [Buffer.of(1, 2, 3)],
    moreData: true,
  },
};
const FRAME = encodeMessage({ name: 'executeQueryStatementV2', type: 2, sequence: 1 }, REPLY, BODY);

test('replies are whole however the stream is cut', () => {
  const stream = Buffer.concat([FRAME, FRAME]);
  for (let size = 1; size <= stream.length; size++) {
    const [reader, bodies] = [new FrameReader(), []];
    for (let at = 0; at < stream.length; at += size) {
      for (const payload of reader.push(stream.subarray(at, at + size)))
        bodies.push(decodeMessage(payload, () => REPLY).body);
    }
    expect(bodies).toEqual([BODY, BODY]);
  }
});

test('reading a damaged reply ends, and makes little of it', LONG, () => {
  const property = fc.property(edits, fc.boolean(), (changes, known) => {
    try {
      const { body } = decodeMessage(mutated(FRAME.subarray(4), changes), () => (known ? REPLY : {}));
      return Object.values(body.success ?? {}).flat().length < FRAME.length;
    } catch (error) {
      return error instanceof Error;
    }
  });
  fc.assert(property, { seed, numRuns: RUNS });
});
