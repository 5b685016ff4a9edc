/**
 * Compares the WebAssembly row encoder with the JavaScript one, which `test/system/gateway/values.test.ts` compares
 * with PostgreSQL.
 */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { batchOf } from '../../../columnar/index.ts';
import { UTC } from '../../../server/fdw/output/cells.ts';
import { encodeChunk } from '../../../server/fdw/output/chunk.ts';
import { repeating } from '../../../server/fdw/output/columns.ts';
import { copyRows } from '../../../server/fdw/output/copy-rows.ts';
import { dataRows, encodeRows } from '../../../server/fdw/output/rows.ts';
import { ByteSink } from '../../../server/protocol/wire/index.ts';

const decimals = fc.tuple(fc.integer(), fc.integer({ min: -12, max: 3 })).map(([n, e]) => Number(`${n}e${e}`));
const edges = fc.constantFrom(0, -0, 1e-4, 0.5, 1, 1024, 999_999.94, 1e6, 1e9, 1e15, Number.NaN, -Infinity);
const floats = fc.oneof(decimals, fc.float({ min: -1e6, max: 1e6 }), fc.double(), edges);
/** Generates times from slightly before year 1 to slightly after 9999, including whole seconds and whole days. */
const millis = fc
  .tuple(fc.bigInt(-63n * 10n ** 12n, 255n * 10n ** 12n), fc.constantFrom(1n, 10n, 1000n, 86_400_000n))
  .map(([time, unit]) => (time / unit) * unit);
const ZONED = 'timestamp with time zone';
const CSV = { csv: true, delimiter: ',', nullText: '' };

/** Encodes a batch. Returns the messages, and whether WebAssembly encoded them without falling back to JavaScript. */
function encode({ head, cells, batch }, plainly: boolean) {
  const declined = new Set(plainly ? cells.map((_, i) => i + 1) : []);
  const sink = new ByteSink(64);
  encodeChunk(sink, [repeating(head), ...cells], declined, 0, batch.length);
  return { text: sink.written.toString('latin1'), fast: declined.size === 0 };
}

test.each([
  ['boolean', 'boolean', 'ms', fc.boolean()],
  ['int32', 'integer', 'ms', fc.integer()],
  ['int64', 'bigint', 'ms', fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)],
  ['float32', 'real', 'ms', floats],
  ['float64', 'double precision', 'ms', floats],
  ['timestamp', ZONED, 'ms', millis],
  ['timestamp', 'timestamp without time zone', 'us', fc.bigInt(-(10n ** 16n), 10n ** 16n)],
  ['timestamp', ZONED, 'ns', fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)],
])('%s as %s (%s)', (from, to, precision, values) => {
  const column = { name: 'c', from, to, precision };
  let fast = 0;
  // Batches are small, because one unsupported value makes its whole column fall back to JavaScript.
  const property = fc.property(
    fc.array(fc.option(values), { minLength: 2, maxLength: 2 }),
    fc.boolean(),
    (cells, csv) => {
      const batch = batchOf(
        [from],
        cells.map((cell) => [cell]),
      );
      const layout = csv ? copyRows([column], batch, UTC, CSV) : dataRows([column], batch, UTC);
      const found = encode(layout, false);
      fast += Number(found.fast && layout.cells[0].form !== undefined);
      return found.text === encode(layout, true).text;
    },
  );
  fc.assert(property, { seed: 1, numRuns: 3000 });
  expect(fast).toBeGreaterThan(300);
});

test('long texts and a hard value midway leave every row whole', () => {
  const columns = [
    { name: 's', from: 'text', to: 'text' },
    { name: 'd', from: 'float64', to: 'double precision' },
  ];
  const rows = Array.from({ length: 9000 }, (_, i) => [
    'x'.repeat(i % 1000 === 0 ? 300_000 : i % 7),
    i === 5000 ? Math.PI : i,
  ]);
  const chunks = [...encodeRows(copyRows(columns, batchOf(['text', 'float64'], rows), UTC, CSV))];
  const lines = chunks.flatMap(({ bytes, ends }) =>
    Array.from(ends, (end, i) => bytes.toString('latin1', (ends[i - 1] ?? 0) + 5, end)),
  );
  expect(lines.join('') === rows.map(([text, value]) => `${text || '""'},${value}\n`).join('')).toBe(true);
  expect(Math.max(...chunks.map(({ bytes }) => bytes.length))).toBeLessThan(400_000);
});
