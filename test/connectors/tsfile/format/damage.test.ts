/**
 * Tests that files of another format, truncated files and files with absurd sizes get a clear error before anything
 * large is allocated.
 */
import { xz } from '@napi-rs/lzma';
import { describe, expect, test } from 'vitest';
import { COMPRESSION_CODES } from '../../../../connectors/tsfile/format/index.ts';
import { loadCompressor } from '../../../../connectors/tsfile/format/writer/compressors.ts';
import { openTsFile } from '../../../../connectors/tsfile/library.ts';
import { bytes, i32, i64, rowsIn, segments, str, uvar } from './bytes.ts';
import { fixtureBytes } from './cases.ts';

const failure = (input) => rowsIn(input).catch((error) => error);

test.each([
  ['a CSV', 'time,value\n1,2\n', 'not-tsfile', '42809', /it is not a TsFile/],
  ['a later version', 'TsFile\x05rest of it', 'unsupported', '0A000', /format version 5 is not supported/],
  ['format 000001', 'TsFile000001rest', 'unsupported', '0A000', /format version 000001 is not/],
  ['release 0.8', 'TsFilev0.8.0rest', 'unsupported', '0A000', /format version 0.8.0 is not/],
  ['a Thrift file without its footer', 'TsFilev0.7.0 and some pages', 'damaged', 'XX001', /cut short/],
  ['a footer longer than the file', bytes('TsFile', 4, 2, i32(99), 'TsFile'), 'damaged', 'XX001', /claims 99 bytes/],
])('%s is refused', async (_, content, kind, code, message) => {
  const error = await openTsFile(Buffer.from(content), { name: 'x.tsfile' }).catch((thrown) => thrown);
  expect(error).toMatchObject({ kind, code, file: 'x.tsfile', hint: expect.any(String) });
  expect(error.message).toMatch(message);
  expect(error.message).toContain('"x.tsfile"');
});

test('an encrypted file is refused', async () => {
  const file = fixtureBytes('table');
  file.write('2', file.lastIndexOf('encryptLevel') + 'encryptLevel'.length + 1);
  expect(await failure(file)).toMatchObject({ kind: 'encrypted', code: '0A000' });
});

test.each(['', 'TsF', 'TsFile', 'TsFile\x04', `TsFile\x04${'\0'.repeat(100)}`])('%j has no data yet', async (head) => {
  expect(await openTsFile(Buffer.from(head))).toMatchObject({ sealed: false, devices: [] });
});

test('a file cut anywhere gives whole chunk groups, and the same values', async () => {
  const file = fixtureBytes('table');
  const key = ({ device, time }) => `${device.key} ${time}`;
  const whole = new Map((await rowsIn(file)).map((row) => [key(row), row.values]));
  const counts = new Set();
  for (let end = 7; end < file.length; end += 331) {
    const cut = await openTsFile(file.subarray(0, end));
    expect(cut.sealed).toBe(false);
    let count = 0;
    for await (const row of cut.rows({ measurements: ['int64_ts_2diff'] })) {
      expect(row.values.int64_ts_2diff ?? null).toBe(whole.get(key(row)).int64_ts_2diff);
      count++;
    }
    counts.add(count);
  }
  expect([...counts]).toEqual([0, 150, 153, 154, 164]);
});

describe('what a file claims', () => {
  /** Builds an unsealed file with one non-aligned INT64 chunk. */
  const fileOf = (compression: string, ...pages) => {
    const body = bytes(...pages);
    const chunk = bytes(1, str('s'), uvar(body.length), 2, COMPRESSION_CODES[compression], 0, body);
    return bytes('TsFile', 4, 0, segments('root.a', 'b'), chunk, 2);
  };
  const pageOf = (stored, { size = stored.length, count = 1, time = 1 } = {}) =>
    bytes(uvar(size), uvar(stored.length), uvar(count), i64(time), i64(time), Buffer.alloc(40), stored);
  const onePoint = (time: number) => bytes(24, i32(0), i32(0), i64(0), i64(time), i64(7));

  /** Simulates a file of any size that has only zeros between the given first and last bytes. */
  const sparse = (head: Buffer, size: number, tail: Buffer) => ({
    size,
    async read(offset: number, length: number) {
      expect(length).toBeLessThan(2 ** 21);
      const part = Buffer.alloc(length);
      if (offset < head.length) head.copy(part, 0, offset);
      const from = size - tail.length - offset;
      if (from < length) tail.copy(part, Math.max(from, 0), Math.max(-from, 0));
      return part;
    },
  });

  test('is believed where it is true', async () => {
    expect(await rowsIn(fileOf('UNCOMPRESSED', pageOf(onePoint(1))))).toMatchObject([{ time: 1n, values: { s: 7n } }]);
  });

  test.each([
    ['a page of 2 GB', fileOf('LZ4', pageOf(bytes(0), { size: 2 ** 31 })), /a page is too large/],
    ['a page of a billion rows', fileOf('UNCOMPRESSED', pageOf(onePoint(1), { count: 1e9 })), /a page is too large/],
    ['a footer of 1 GB', sparse(bytes('TsFile', 4), 2 ** 32, bytes(i32(2 ** 30), 'TsFile')), /footer is too large/],
    [
      'a chunk of 3 GB',
      sparse(bytes('TsFile', 4, 0, segments('root.a', 'b'), 1, str('s'), uvar(3e9), 2, 0, 0), 2 ** 32, bytes(1)),
      /chunk at byte 18 is too large/,
    ],
  ])('is limited: %s', async (_, input, message) => {
    const error = await failure(input);
    expect(error).toMatchObject({
      kind: 'too-large',
      code: '54000',
      detail: expect.stringMatching(/the limit is \d+/),
    });
    expect(error.message).toMatch(message);
  });

  test.each(['GZIP', 'SNAPPY', 'LZMA2', 'LZ4', 'ZSTD'])('bounds what %s may expand to', async (compression) => {
    const compress = compression === 'LZMA2' ? xz.compressSync : await loadCompressor(compression);
    const stored = compress(bytes(onePoint(1), Buffer.alloc(2 ** 21)));
    const error = await failure(fileOf(compression, pageOf(stored, { size: onePoint(1).length })));
    expect(error).toMatchObject({ kind: 'damaged', message: expect.stringContaining(compression) });
  });

  // With the snappyjs library, the first input looped for ever and the second was silently read as zeros.
  test.each([
    ['a literal of 2^32 - 5 bytes', [0xfc, 0xfa, 0xff, 0xff, 0xff, 0]],
    ['too few bytes', [0, 1]],
  ])('is checked: Snappy data with %s', async (_, elements) => {
    const page = pageOf(Buffer.from([20, ...elements]), { size: 20 });
    expect((await failure(fileOf('SNAPPY', page))).message).toMatch(/SNAPPY data is not valid/);
  });

  test.each([
    ['more rows than it holds', [pageOf(onePoint(1), { count: 2 })], /holds 1 values, but its statistics say 2/],
    ['other times than it holds', [pageOf(onePoint(5))], /holds times 5 to 5/],
    ['pages out of order', [pageOf(onePoint(5), { time: 5 }), pageOf(onePoint(1))], /pages do not ascend/],
  ])('is checked: %s', async (_, pages, message) => {
    expect((await failure(fileOf('UNCOMPRESSED', ...pages))).message).toMatch(message);
  });
});
